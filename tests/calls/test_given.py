"""Covariates for every measure, `conditioning`, and what `remove` does to ties and gaps."""

import warnings

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import assoc_accessor as aa
from benchmarks.calibration.given import null_table, power_table

SIGNED = ["pearson", "spearman", "kendall", "lambda", "bicor"]
OF_NUMBERS = [*SIGNED, "xi", "lancaster", "dcor", "hsic", "hhg", "cca", "rv"]
SOME = ["pearson", "spearman", "kendall", "dcor"]
FIELDS = ["statistic", "pvalue", "ci_low", "ci_high", "n"]
FLEXIBLE = {"conditioning": "flexible"}


def every(methods):
    return [m if m in SOME else pytest.param(m, marks=pytest.mark.slow) for m in methods]


def months(n):
    return pd.date_range("1990", periods=n, freq="MS", name="time")


def table(n=90, seed=0):
    rng = np.random.default_rng(seed)
    z, (a, b, c) = rng.normal(size=n), rng.normal(size=(3, n))
    columns = {
        "a": z + a,
        "b": z**2 + a + b,
        "zeros": np.maximum(z + c - 0.5, 0),
        "gaps": np.where(rng.random(n) < 0.2, np.nan, z + c + a),
        "z": z,
        "kind": rng.choice(list("uvw"), n),
    }
    return pd.DataFrame(columns, months(n))


def rain(n, columns, seed=0):
    noise = np.random.default_rng(seed).normal(size=(n, columns))
    return pd.DataFrame(np.maximum(noise - 0.5, 0) ** 2, months(n))


def residuals(values, *terms):
    basis = np.column_stack([np.ones(len(values)), *terms]).astype(float)
    return values - basis @ np.linalg.lstsq(basis, values)[0]


def rejected(matrix):
    pvalues = matrix.pvalue.to_numpy()
    return (pvalues[np.triu_indices(len(pvalues), 1)] < 0.05).mean()


def assert_same(found, expected, fields=FIELDS):
    assert_allclose(
        [found[f] for f in fields], [expected[f] for f in fields], rtol=1e-7, atol=1e-12
    )


@pytest.mark.parametrize("remove", ["trend", "season"])
@pytest.mark.parametrize("method", every(["spearman", "kendall", "lambda", "xi", "hsic"]))
def test_remove_does_not_relate_independent_rain(method, remove):
    assert 0.02 < rejected(rain(180, 40).assoc.matrix(method, remove=remove, ci=None)) < 0.08


@pytest.mark.parametrize("conditioning", ["auto", "linear"])
def test_a_shift_splits_no_ties(conditioning):
    counts = pd.DataFrame(np.random.default_rng(1).poisson(1, (120, 2)), months(120))
    options = {"remove": "season", "conditioning": conditioning}
    found = [(counts / 10 + shift).assoc.pair(0, 1, "spearman", **options) for shift in (0, 10)]
    assert_same(*found)


def test_mid_ranks_need_no_draws_and_take_every_route():
    frame, options = rain(120, 4).assign(smooth=np.sin(np.arange(120.0) ** 2)), {"remove": "trend"}
    matrix = frame.assoc.matrix("spearman", rng=1, **options)
    lone = frame.assoc.pair(0, "smooth", "spearman", rng=2, **options)
    assert_same({f: matrix[f].loc[0, "smooth"] for f in FIELDS}, lone)
    bare = {"pvalue": None, "ci": None, **options}
    best = frame.assoc.top(1, "spearman", **bare).statistic.abs().item()
    assert best == pytest.approx(np.abs(np.triu(matrix.statistic, 1)).max())
    window = frame.assoc.pair(0, "smooth", "spearman", window=120, **bare)
    assert window.statistic.iloc[-1] == pytest.approx(lone.statistic)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_a_trend_with_gaps_loses_the_season_on_its_own_rows(method):
    steps = np.arange(48)
    series = pd.DataFrame({"x": 5 * np.sin(steps * np.pi / 6) + steps / 12}, months(48))
    series.iloc[:18] = np.nan
    found = series.assoc.trend(method, remove="season", step="month", pvalue=None, ci=None)
    assert found.slope.item() == pytest.approx(1)


def test_a_slope_with_remove_and_gaps_is_that_of_one_regression():
    frame = table()
    found = frame.assoc.pair("gaps", "a", remove=["season"], slope="xy")
    kept = frame.dropna()
    x, y = (residuals(kept[c], pd.get_dummies(kept.index.month)) for c in ("gaps", "a"))
    assert found.slope == pytest.approx(x @ y / (y @ y))
    assert_same(found, frame.assoc.pair("gaps", "a", remove="season"))


def test_trend_by_season_fits_a_line_to_each_month():
    frame, dummies = table(), pd.get_dummies(months(90).month).to_numpy()
    left = [residuals(frame[c], dummies, dummies * np.arange(90)[:, None]) for c in "ab"]
    found = frame.assoc.pair("a", "b", remove="trend_by_season", step="month")
    assert found.statistic == pytest.approx(stats.pearsonr(*left).statistic)


@pytest.mark.filterwarnings("ignore:Skew or heavy tails")
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_groups_of_unequal_spread_give_no_false_links(method):
    rare = np.arange(700) < 70
    counts = np.random.default_rng(2).poisson(np.where(rare, 1, 0.01)[:, None], (700, 50))
    frame = pd.DataFrame(counts).assign(kind=np.where(rare, "rare", "common"))
    found = frame.assoc.matrix(method, covariates="kind", adjust="bh")
    assert 0.03 < rejected(found) < 0.075
    assert np.triu(found.pvalue_adjusted < 0.05, 1).sum() <= 1
    shuffled = frame.assoc.pair(0, 1, method, covariates="kind", pvalue="permutation")
    assert shuffled.pvalue == pytest.approx(found.pvalue.loc[0, 1], abs=0.04)


@pytest.mark.parametrize("method", ["cca", "rv", "bicor"])
@pytest.mark.filterwarnings("ignore::assoc_accessor.AssocWarning")
def test_other_linear_measures_allow_for_such_groups_too(method):
    wide = np.arange(300) < 30
    frame = pd.DataFrame(
        np.random.default_rng(2).poisson(np.where(wide, 2, 0.05)[:, None], (300, 30))
    )
    assert 0.005 < rejected(frame.assoc.matrix(method, covariates=wide, ci=None)) < 0.08


def test_groups_of_equal_spread_keep_the_t_test():
    assert table().assoc.pair("a", "b", covariates="kind").test == "asymptotic"


@pytest.mark.parametrize("method", every(OF_NUMBERS[2:]))
def test_linear_conditioning_is_the_measure_of_residuals(method):
    frame, bare = table(), {"pvalue": None, "ci": None}
    left = [residuals(frame[c], frame.z, pd.get_dummies(frame.kind)) for c in "ab"]
    options = {"covariates": ["z", "kind"], "conditioning": "linear", **bare}
    found = frame.assoc.pair("a", "b", method, **options)
    assert found.statistic == pytest.approx(aa.pair(*left, method, **bare).statistic)


def test_conditional_ranks_given_groups_are_ranks_within_them():
    frame = table()
    groups = frame.groupby("kind")[["a", "b"]]
    percentiles = (groups.rank() - 0.5) / groups.transform("count")
    expected = stats.kendalltau(percentiles.a, percentiles.b).statistic
    found = frame.assoc.pair("a", "b", "kendall", covariates="kind")
    assert found.statistic == pytest.approx(expected)


@pytest.mark.parametrize("method", every([*OF_NUMBERS, "mixed"]))
def test_a_cell_is_the_lone_pair_on_tables_fields_and_dask(method):
    frame = table().drop(columns="kind")
    options = {"covariates": "z", "n_resamples": 99, **FLEXIBLE}
    lone = frame.assoc.pair("zeros", "gaps", method, **options)
    fields = [name for name in FIELDS if name in lone]
    lazy = dd.from_pandas(frame, npartitions=2).assoc.matrix(method, **options).compute()
    for matrix in (frame.assoc.matrix(method, **options), lazy):
        assert_same({f: matrix[f].loc["zeros", "gaps"] for f in fields}, lone, fields)
    data = frame.to_xarray()
    field = data[["a", "zeros"]].to_dataarray("cell").chunk(cell=1)
    found = field.assoc.corr(data.gaps, method, **options | {"covariates": data.z})
    assert_same(found.sel(cell="zeros").compute(), lone, fields)


def test_tie_breaks_follow_rng():
    found = [table().assoc.pair("zeros", "a", "kendall", covariates="z", rng=s) for s in (1, 1, 2)]
    assert found[0].statistic == found[1].statistic != found[2].statistic


@pytest.mark.parametrize("method", ["kendall", "dcor"])
def test_a_column_that_the_covariates_determine_is_nan(method):
    frame = table().assign(copy=lambda t: 2 * t.z + 1, flat=1.0)
    found = frame[["a", "copy", "flat", "z"]].assoc.corrwith("a", method, covariates="z")
    assert found.statistic.isna().all()


@pytest.mark.parametrize("covariates", [["z"], ["z", "kind"]])
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_pairs_with_gaps_equal_their_complete_rows(method, covariates):
    frame = table()[["a", "b", "zeros", "gaps", *covariates]]
    frame.iloc[::7, 0] = frame.iloc[::11, 4] = np.nan
    matrix = frame.assoc.matrix(method, covariates=covariates)
    for x, y in [("a", "gaps"), ("b", "gaps"), ("zeros", "a")]:
        lone = frame[[x, y, *covariates]].dropna().assoc.pair(x, y, method, covariates=covariates)
        assert_same({f: matrix[f].loc[x, y] for f in FIELDS}, lone)


def test_eta_given_a_covariate_is_the_analysis_of_covariance():
    frame = table()
    full, reduced = (
        (residuals(frame.b, frame.z, *more) ** 2).sum()
        for more in ([pd.get_dummies(frame.kind)], [])
    )
    options = {"covariates": "z", "conditioning": "linear", "pvalue": "asymptotic"}
    found = frame.assoc.pair("kind", "b", "eta", **options)
    assert found.statistic**2 == pytest.approx(1 - full / reduced)
    assert found.pvalue == pytest.approx(stats.f.sf((reduced - full) / 2 / (full / 86), 2, 86))


@pytest.mark.parametrize("method", ["cramer", aa.Cramer(True), "mixed"])
def test_categories_given_a_constant_keep_their_values(method):
    frame = table().assign(side=lambda t: np.array(list("pqrs"))[np.digitize(t.a, [-1, 0, 1])])
    for y in ("side", "b")[: 1 + (method == "mixed")]:
        found = frame.assign(one=1.0).assoc.pair("kind", y, method, covariates="one")
        assert found.statistic == pytest.approx(frame.assoc.pair("kind", y, method).statistic)


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_corrwith_takes_each_column_given_the_others(method):
    frame = table()[["a", "b", "gaps", "z"]]
    found = frame.assoc.corrwith("a", method, partial=True)
    assert_same(found.loc["b"], frame.assoc.pair("b", "a", method, covariates=["gaps", "z"]))
    lazy = dd.from_pandas(frame, npartitions=2).assoc.corrwith("a", method, partial=True)
    assert_same(lazy.compute().loc["b"], found.loc["b"])


@pytest.mark.parametrize("method", every([*OF_NUMBERS, "mixed"]))
def test_within_clusters_their_levels_do_not_count(method):
    frame = table().assign(subject=np.arange(90) // 6)
    moved = frame.assign(a=frame.a + 10 * frame.subject, b=frame.b + 10 * frame.subject)
    options = {"cluster": "subject", "scope": "within", "n_resamples": 99}
    found, expected = (one.assoc.pair("a", "b", method, **options) for one in (moved, frame))
    if method in ("spearman", "mixed"):  # its line is in the pooled ranks
        assert found.statistic == pytest.approx(expected.statistic, abs=0.15)
    else:
        assert_same(found, expected, ["statistic", "pvalue"])


def test_a_contrast_conditions_each_group_by_itself():
    frame = table()
    each = frame.assoc.pair("a", "b", "kendall", covariates="z", by="kind").statistic
    found = frame.assoc.pair("a", "b", "kendall", covariates="z", by="kind", contrast=("u", "v"))
    assert (found.first, found.second) == pytest.approx((each["u"], each["v"]), abs=0.02)


def test_a_median_slope_is_that_of_the_residuals():
    kept = table().dropna()
    expected = stats.theilslopes(*(residuals(kept[c], kept.z) for c in ("gaps", "a"))).slope
    found = table().assoc.pair(
        "gaps", "a", "kendall", covariates="z", slope="xy", conditioning="linear"
    )
    assert found.slope == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("theil", {"covariates": "z"}, "cannot use covariates; the methods that can are .*'xi'"),
        ("polychoric", {"cluster": "kind", "scope": "within"}, "takes the cluster as a covariate"),
        ("pearson", FLEXIBLE, "Pass covariates="),
        ("pearson", {"covariates": "z", "conditioning": "curved"}, "'flexible'"),
        ("kendall", {"remove": "trend", "slope": "xy", **FLEXIBLE}, "no slope"),
    ],
)
def test_refusals(method, options, message):
    with pytest.raises(ValueError, match=message):
        table().assoc.pair("a", "b", method, **options)


def noted(make, method="pearson", n=360, **options):
    rng = np.random.default_rng(3)
    z, (a, b) = rng.normal(size=n), rng.normal(size=(2, n))
    frame = pd.DataFrame({"x": make(z, a), "y": make(z, b), "z": z}, months(n))
    return " ".join(frame.assoc.pair("x", "y", method, **options).notes)


WINTER = np.isin(months(360).month, [12, 1, 2])


@pytest.mark.parametrize(
    ("make", "method", "options"),
    [
        (lambda z, e: z + 0.3 * z**2 + e, "pearson", {"covariates": "z"}),
        (lambda z, e: np.exp(z / 2) * e, "pearson", {"covariates": "z"}),
        (lambda z, e: np.exp(z / 2) * e, "rv", {"covariates": "z"}),
        (lambda z, e: (1 + 2 * WINTER) * e, "dcor", {"remove": "season"}),
        (lambda z, e: np.maximum(e, 0.5), "kendall", {"remove": "trend", "conditioning": "linear"}),
    ],
)
def test_a_note_names_flexible_conditioning_where_a_line_is_not_enough(make, method, options):
    assert '"flexible"' in noted(make, method, **options)
    assert '"flexible"' not in noted(make, method, **options | FLEXIBLE)
    assert not noted(lambda z, e: z + e, method, **options)


def test_a_trend_left_in_a_season_is_noted():
    warming = WINTER * np.linspace(0, 4, 360)
    noise = np.random.default_rng(4).normal(size=(2, 360))
    x, y = (xr.DataArray(warming + one, {"time": months(360)}) for one in noise)
    with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
        assert "trend_by_season" in x.assoc.corr(y, by="time.season", remove="trend").notes
    assert not x.assoc.corr(y, by="time.season", remove="trend_by_season").attrs.get("notes")


def test_identifiers_taken_as_a_quantity_are_noted():
    rng, subject = np.random.default_rng(5), np.arange(180) // 10
    frame = pd.DataFrame({"x": rng.normal(size=18)[subject] + rng.normal(size=180) / 2})
    frame = frame.assign(day=np.arange(180) % 10, id=300 + subject, age=rng.integers(20, 50, 180))
    assert "identifiers" in " ".join(frame.assoc.pair("x", "day", covariates="id").notes)
    assert "identifiers" not in " ".join(frame.assoc.pair("x", "day", covariates="age").notes)


@pytest.mark.parametrize(
    ("method", "label", "correlation"),
    [
        ("pearson", "residual of a", stats.pearsonr),
        ("spearman", "residual rank of a", stats.pearsonr),
        ("kendall", "conditional rank of a", stats.kendalltau),
    ],
)
def test_the_plot_shows_what_was_correlated(method, label, correlation):
    plt.switch_backend("agg")
    pair = table().assoc.pair("a", "gaps", method, covariates="z")
    ax = pair.plot()
    plt.close("all")
    assert ax.get_xlabel() == label
    points = np.asarray(ax.collections[0].get_offsets())
    assert correlation(*points.T).statistic == pytest.approx(pair.statistic)


@pytest.mark.slow
def test_flexible_conditioning_holds_its_level_and_its_power():
    names = ["curved", "spread grows", "ratings", "mostly zero", "within subjects"]
    found = null_table(120, 1_000, ["spearman", "kendall", "xi"], names)
    assert found["size"].stack().between(2.5, 7.5).all()
    assert (found["mean"].abs() < 0.03).all(axis=None)
    assert (found["coverage"] > 0.92).all(axis=None)
    power = power_table(1_000, ["spearman", "kendall"])
    assert (power.loc["residuals"] - power.loc["flexible"] < 5).all()
