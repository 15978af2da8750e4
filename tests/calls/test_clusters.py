"""`cluster=`, `strata=` and `scope=`, against R and against loops that leave clusters out."""

import json
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import assoc_accessor as aa
from tests.samples import (
    FEW_DRAWS,
    ON_CATEGORIES,
    STATISTIC_ONLY,
    assert_has_fields,
    assert_same,
    cell,
    grid_cell,
)

pytestmark = pytest.mark.filterwarnings("ignore:Λ is unreliable")

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "design_values.json").read_text())
CASES = {case["name"]: case for case in REFERENCE["cases"]}
EVERY_METHOD = list(aa.methods().index)


def study(sizes=(6,) * 12, seed=0, related=0.6):
    """Three columns with a cluster's effect in each, in shuffled rows."""
    rng = np.random.default_rng(seed)
    cluster = np.arange(len(sizes)).repeat(sizes)
    values = rng.normal(size=(len(sizes), 3))[cluster] + rng.normal(size=(cluster.size, 3))
    values[:, 1:] += related * values[:, :1]
    frame = pd.DataFrame(values, columns=["x", "y", "z"])
    return frame.assign(subject=[f"s{one}" for one in cluster]).sample(frac=1, random_state=seed)


def uneven(count=14, seed=0):
    return study(np.random.default_rng(seed).integers(2, 12, count), seed)


def suited(frame, method):
    rated = method in (*ON_CATEGORIES, "polychoric")
    return frame.assign(**{name: (frame[name] / 2).round() for name in "xyz" if rated})


def standard_error(result):
    half_width = np.arctanh(result["ci_high"]) - np.arctanh(result["statistic"])
    return half_width / stats.t.isf(0.025, result["dof"])


def jackknife(frame, statistic, clusters=None):
    """The estimate, its standard error and the degrees of freedom."""
    clusters = frame.subject.unique() if clusters is None else clusters
    whole, count = statistic(frame), len(clusters)
    changes = np.array([statistic(frame[frame.subject != one]) for one in clusters]) - whole
    unevenness = (changes**4).sum() / (changes**2).sum() ** 2 - 1 / count
    dof = np.clip(2 / unevenness, 1, min(count, frame.subject.nunique()) - 1)
    return whole, np.sqrt((count - 1) / count * (changes**2).sum()), dof


def fisher_z(method, x="x", y="y", **options):
    def statistic(rows):
        return np.arctanh(rows.assoc.pair(x, y, method, **STATISTIC_ONLY, **options).statistic)

    return statistic


@pytest.mark.parametrize("name", ["two_clusters_a_stratum", "gaps", "one_stratum"])
def test_pearson_has_the_standard_errors_of_the_survey_package(name):
    frame, expected = pd.DataFrame(CASES[name]["inputs"], dtype=float), CASES[name]["expected"]
    found = frame.assoc.pair("x", "y", weights="w", cluster="cluster", strata="stratum")
    assert found.statistic == pytest.approx(expected["r"], rel=1e-12)
    assert standard_error(found) == pytest.approx(expected["jackknife_se_z"], rel=1e-10)
    assert (found.n, found.n_clusters) == (expected["n"], expected["clusters"])
    assert 1 <= found.dof <= expected["design_df"]


@pytest.mark.parametrize("name", ["scopes", "scopes_gaps"])
def test_scopes_have_the_values_from_r(name):
    frame = pd.DataFrame(CASES[name]["inputs"], dtype=float)
    for scope, expected in CASES[name]["expected"].items():
        found = frame.assoc.pair("x", "y", cluster="cluster", scope=scope)
        assert found.statistic == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("pearson", {}),
        ("pearson", {"covariates": "z"}),
        ("pearson", {"covariates": ["z", "arm"], "weights": "w"}),
        ("spearman", {}),
        ("kendall", {}),
    ],
)
def test_the_jackknife_leaves_out_each_cluster(method, options):
    frame = uneven()
    frame = frame.assign(w=1 + frame.z.abs(), arm=np.where(frame.subject < "s3", "a", "b"))
    frame.iloc[:5, 0] = np.nan
    z, error, dof = jackknife(frame, fisher_z(method, **options))
    found = frame.assoc.pair("x", "y", method, cluster="subject", **options)
    assert (found.statistic, found.dof) == pytest.approx((np.tanh(z), dof))
    assert standard_error(found) == pytest.approx(error)
    assert found.pvalue == pytest.approx(2 * stats.t.sf(abs(z) / error, dof))
    assert (found.test, found.n_clusters) == ("jackknife", 14)
    greater = frame.assoc.pair(
        "x", "y", method, cluster="subject", alternative="greater", **options
    )
    assert (greater.pvalue, greater.ci_high) == pytest.approx((found.pvalue / 2, 1))


@pytest.mark.parametrize("shape", [np.positive, np.abs, np.round])
@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_short_cuts_for_many_clusters_are_close(method, shape):
    frame = study((4,) * 90, related=0)
    frame["y"] = shape(frame.x) + (0 if shape is np.round else 0.3) * frame.y
    frame["y"] += frame.z.round() * (shape is np.round)
    error = jackknife(frame, fisher_z(method))[1]
    found = frame.assoc.pair("x", "y", method, cluster="subject")
    assert standard_error(found) == pytest.approx(error, rel=0.03)


def survey_error(frame, domain):
    """JKn by reweighting, on the rows in the domain."""

    def z(weights):
        (xx, xy), (_, yy) = np.cov(frame.x, frame.y, aweights=weights * domain)
        return np.arctanh(xy / np.sqrt(xx * yy))

    variance = 0
    for (stratum, subject), _ in frame.groupby(["stratum", "subject"]):
        inside = frame.stratum == stratum
        count = frame.subject[inside].nunique()
        weights = np.where(inside, (frame.subject != subject) * count / (count - 1), 1)
        variance += (count - 1) / count * (z(weights) - z(np.ones(len(frame)))) ** 2
    return np.sqrt(variance)


def survey():
    frame = study((5,) * 24)
    number = frame.subject.str[1:].astype(int)
    return frame.assign(stratum=number // 4, subject=number % 4, late=number % 3 == 0)


def test_a_group_keeps_the_empty_clusters_of_its_survey():
    frame = survey()
    found = frame.assoc.pair("x", "y", cluster="subject", strata="stratum", by="late")
    for late, row in found.iterrows():
        assert standard_error(row) == pytest.approx(survey_error(frame, frame.late == late))
    assert list(found.n_clusters) == [16, 8]


def test_strata_alone_make_each_row_a_cluster():
    frame = survey().iloc[:60].assign(subject=np.arange(60))
    found = frame.assoc.pair("x", "y", strata="stratum")
    assert standard_error(found) == pytest.approx(survey_error(frame, 1))
    assert found.n_clusters == 60
    assert found.dof <= 54


def test_strata_narrow_a_rank_measure_as_they_do_pearson():
    frame = survey()
    frame[["x", "y"]] += frame[["stratum"]].to_numpy() * [1.5, -1.5]
    for method in ("spearman", "kendall"):
        plain = frame.assoc.pair("x", "y", method, cluster=["stratum", "subject"])
        found = frame.assoc.pair("x", "y", method, cluster="subject", strata="stratum")
        assert standard_error(found) < 0.85 * standard_error(plain)


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_every_measure_keeps_its_statistic_and_agrees_with_itself(method):
    frame = suited(study((5,) * 10), method)
    if method not in ("xi", "hhg"):  # they need clusters of equal sizes
        frame.iloc[3, 2] = np.nan
    options = {"cluster": "subject", **FEW_DRAWS}
    matrix = frame.assoc.matrix(method, **options)
    plain = frame[["x", "y", "z"]].assoc.matrix(method, **STATISTIC_ONLY)
    pd.testing.assert_frame_equal(matrix.statistic, plain.statistic)
    assert (matrix.n_clusters == 10).all(axis=None)
    for y in "yz":
        found = frame.assoc.pair("x", y, method, **options)
        assert 0 < found.pvalue <= 1
        assert method == "hhg" or found.ci_low <= found.statistic <= found.ci_high
        assert_has_fields(cell(matrix, "x", y), found, 1e-8)
    if matrix.test.loc["x", "y"] != "permutation":
        assert_same(frame.sort_index().assoc.matrix(method, **options), matrix, 1e-6)


@pytest.mark.parametrize("scope", ["total", "between", "within"])
def test_every_call_and_container(scope):
    frame = uneven().sort_index().assign(w=lambda rows: 1 + rows.z.abs())
    frame.iloc[:9, 1] = np.nan
    options = {"cluster": "subject", "scope": scope, "weights": "w"}
    pair, matrix = frame.assoc.pair("x", "y", **options), frame.assoc.matrix(**options)
    assert_has_fields(cell(matrix, "x", "y"), pair)
    assert_has_fields(frame.assoc.corrwith("y", **options).loc["x"], pair)
    assert_has_fields(frame.assoc.top(3, **options).set_index(["x", "y"]).loc["x", "y"], pair)
    given = {"cluster": frame.subject, "scope": scope, "weights": frame.w}
    assert_same(aa.pair(frame.x, frame.y, **given), pair)
    parted = dd.from_pandas(frame, 3)
    assert_same(parted.assoc.pair("x", "y", **options).compute(), pair)
    assert_same(parted.assoc.matrix(**options).compute(), matrix)
    assert_same(frame.assoc.matrix(chunks=2, **options).compute(), matrix)
    coords = {"subject": ("row", frame.subject.to_numpy(str)), "w": ("row", frame.w)}
    field = xr.DataArray(frame[["x", "z"]].to_numpy(), coords, ["row", "cell"])
    for data in (field, field.chunk(row=20, cell=1)):
        found = data.assoc.corr(frame.y.to_numpy(), dim="row", **options).compute()
        assert_has_fields(grid_cell(found, cell=0), pair)


def test_partial_equals_covariates():
    frame = uneven()
    found = frame.assoc.matrix(partial=True, cluster="subject")
    assert_has_fields(
        cell(found, "x", "y"), frame.assoc.pair("x", "y", covariates="z", cluster="subject")
    )


@pytest.mark.parametrize("method", ["pearson", "kendall", "dcor", "mixed"])
def test_between_relates_the_means_of_complete_rows(method):
    frame = uneven().assign(arm=lambda rows: rows.subject.map(lambda s: "abc"[int(s[1:]) % 3]))
    frame.iloc[:9, 1] = np.nan
    y = "arm" if method == "mixed" else "x"
    means = frame.dropna().groupby("subject").agg({"x": "mean", "y": "mean", "arm": "first"})
    found = frame.assoc.pair("y", y, method, cluster="subject", scope="between")
    assert_has_fields(found, means.reset_index().assoc.pair("y", y, method))
    assert found.n_clusters == found.n == len(means)


def test_between_names_a_category_that_varies():
    frame = uneven().assign(mood=lambda rows: np.where(rows.z > 0, "up", "down"))
    with pytest.warns(aa.AssocWarning, match="'mood' as categories are NaN"):
        found = frame.assoc.matrix("mixed", cluster="subject", scope="between")
    assert found.statistic.loc["mood"].isna().all()
    assert found.statistic.loc["x", "y"] > 0


def test_within_is_the_association_given_the_cluster():
    frame = uneven()
    z, error, _ = jackknife(frame, fisher_z("pearson", covariates=["subject", "z"]))
    found = frame.assoc.pair("x", "y", cluster="subject", scope="within", covariates="z")
    assert (found.statistic, standard_error(found)) == pytest.approx((np.tanh(z), error))


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_differences_leave_out_clusters(method):
    frame = uneven().assign(late=lambda rows: rows.z > 0)
    first, second = fisher_z(method), fisher_z(method, y="z")
    for statistic, found in (
        (
            lambda rows: first(rows) - second(rows),
            frame.assoc.difference(("x", "y"), ("x", "z"), method, cluster="subject"),
        ),
        (
            lambda rows: first(rows[rows.late]) - first(rows[~rows.late]),
            frame.assoc.pair(
                "x", "y", method, by="late", contrast=(True, False), cluster="subject"
            ),
        ),
    ):
        difference, error, dof = jackknife(frame, statistic)
        expected = 2 * stats.t.sf(abs(difference) / error, dof)
        assert found.pvalue == pytest.approx(expected, rel=1e-6 if method == "pearson" else 0.03)
        assert found.ci_low < found.statistic < found.ci_high


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_slopes_leave_out_clusters(method):
    frame, fit = uneven(), stats.linregress if method == "pearson" else stats.theilslopes
    order = ["y", "x"] if method == "pearson" else ["x", "y"]
    slope, error, dof = jackknife(frame, lambda rows: fit(*rows[order].to_numpy().T).slope)
    found = frame.assoc.pair("x", "y", method, slope="xy", cluster="subject")
    limits = stats.t.interval(0.95, dof, slope, error)
    assert (found.slope, found.slope_low, found.slope_high) == pytest.approx((slope, *limits))


def test_the_wild_test_is_close_to_drawing_signs():
    frame, rng = study((4,) * 40, related=0.25), np.random.default_rng(0)
    centring = np.eye(160) - 1 / 160
    a, b = (centring @ cdist(frame[[name]], frame[[name]]) @ centring for name in "xy")
    member = pd.get_dummies(frame.subject).to_numpy(float)
    totals, signs = member.T @ (a * b) @ member, rng.choice([-1, 1], (20_000, 40))
    drawn = (np.vecdot(signs @ totals, signs) >= totals.sum()).mean()
    found = frame.assoc.pair("x", "y", "dcor", cluster="subject")
    assert found.test == "wild"
    assert 0.002 < drawn < 0.3
    assert drawn * 0.8 < found.pvalue < drawn * 1.5


def test_blocks_and_precomputed_matrices_take_clusters():
    frame = study((4,) * 30, related=1)
    found = frame.assoc.pair("x", ["y", "z"], "dcor", cluster="subject")
    assert found.pvalue < 0.01
    x, y = (cdist(frame[names], frame[names]) for names in (["x"], ["y", "z"]))
    same = aa.pair(x, y, aa.Dcor(metric="precomputed"), cluster=frame.subject.to_numpy())
    assert (same.pvalue, same.ci_low) == pytest.approx((found.pvalue, found.ci_low), rel=0.05)


def test_draws_move_whole_clusters_inside_strata():
    cluster = np.arange(12).repeat(3)
    x, y = np.arange(36.0), 100 + np.arange(36.0)
    seen = []

    def record(a, b):
        seen.append((a.astype(int), b.astype(int) - 100))
        return float(np.corrcoef(a, b)[0, 1])

    options = {"cluster": cluster, "strata": cluster // 6, "n_jobs": 1, **FEW_DRAWS}
    aa.pair(x, y, record, pvalue="permutation", ci=None, alternative="greater", **options)
    aa.pair(x, y, record, pvalue=None, ci="bootstrap", **options)
    assert len({tuple(rows) for _, rows in seen}) > 100
    for _, rows in seen:
        assert (rows[:18] < 18).all()
        assert (rows[18:] >= 18).all()
        assert (np.ptp(np.bincount(rows, minlength=36).reshape(12, 3), axis=1) == 0).all()


@pytest.mark.parametrize("method", ["xi", "dcor", "kendall"])
def test_pvalues_go_deep_enough_to_adjust(method):
    frame = study((3,) * 100, related=3)
    found = frame.assoc.pair("x", "y", method, cluster="subject", adjust="bh", ci=None, **FEW_DRAWS)
    assert found.pvalue < 1e-7


def many_studies(count, unequal=False, runs=400, seed=0):
    rng = np.random.default_rng(seed)
    cluster = np.arange(count).repeat(np.arange(1, count + 1) ** 2 // 5 + 2 if unequal else 10)
    values = rng.normal(size=(2, runs, count))[..., cluster] + rng.normal(
        size=(2, runs, cluster.size)
    )
    return *(xr.DataArray(one, dims=["run", "time"]) for one in values), cluster


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize("method", ["pearson", "spearman", "bicor", "dcor", "cramer"])
def test_unrelated_clusters_are_seldom_significant(method, unequal):
    x, y, cluster = many_studies(12, unequal)
    x, y = ((one / 2).round() for one in (x, y)) if method == "cramer" else (x, y)
    assert 0.015 < (x.assoc.corr(y, method, cluster=cluster, ci=None).pvalue < 0.05).mean() < 0.08


@pytest.mark.parametrize("method", ["pearson", "kendall", "cramer"])
def test_rare_events_that_never_meet_do_not_avoid_each_other(method):
    x, y = np.zeros((2, 300))
    x[::20], y[7::20] = 1, 1
    found = aa.pair(x, y, method, cluster=np.arange(300) // 10)
    assert found.pvalue > 0.1
    assert found.ci_high > 0.03


def test_max_t_shuffles_the_clusters_of_the_series():
    x, y, cluster = many_studies(20, runs=30)
    options = {"cluster": cluster, "adjust": "max", "n_resamples": 99, "ci": None}
    least = [x.assoc.corr(y[run], **options).pvalue_adjusted.min() for run in range(12)]
    assert np.median(least) > 0.2
    assert x.assoc.corr(x[0], **options).pvalue_adjusted[0] == 0.01


def ensemble(runs=300, phi=0.0, seed=0):
    """Ten members that share half their variance, and observations that they know nothing of."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(61, runs, 23))
    for step in range(1, 61):
        values[step] += phi * values[step - 1]
    coords, dims = {"time": np.arange(1960, 2021)}, ["time", "run", "member"]
    models = values[..., :20].reshape(61, runs, 2, 10) + values[..., 20:22, None]
    first, second = (xr.DataArray(models[:, :, one], coords, dims) for one in range(2))
    return first, second, xr.DataArray(values[..., 22], coords, dims[:2])


POOLED = {"dim": ["time", "member"]}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"autocorrelation": "bartlett"},
        {"pvalue": "phase", "ci": None, **FEW_DRAWS},
        {"block_size": 8, "ci": None, **FEW_DRAWS},
    ],
)
def test_pooled_members_are_not_independent(options):
    first, _, observed = ensemble(phi=0.6 if options else 0)
    found = first.assoc.corr(observed, **POOLED, **options)
    assert 0.01 < (found.pvalue <= 0.05).mean() < 0.09
    assert (found.n_clusters == 61).all()
    assert (found.get("n_effective", found.n_clusters) <= 61).all()


@pytest.mark.parametrize("autocorrelation", [None, "ar1"])
def test_two_equal_ensembles_do_not_differ(autocorrelation):
    first, second, observed = ensemble(phi=0.6 if autocorrelation else 0)
    found = observed.assoc.difference(first, second, **POOLED, autocorrelation=autocorrelation)
    assert 0.01 < (found.pvalue < 0.05).mean() < 0.09


def test_an_ensemble_is_clustered_by_time_unless_each_result_has_one_member():
    first, _, observed = ensemble(runs=2)
    found = first.assoc.corr(observed, **POOLED)
    assert_same(found, first.assoc.corr(observed, **POOLED, cluster="time"), 0.02)
    with pytest.warns(aa.AssocWarning, match="would count the pooled members as independent"):
        assert_same(first.assoc.corr(observed, **POOLED, ci="fisher"), found)
    each = first.assign_coords(member=range(10)).assoc.corr(observed, **POOLED, by="member")
    np.testing.assert_allclose(each.pvalue.sel(member=3), first[..., 3].assoc.corr(observed).pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "two"}, "cluster='two' has 2 of the 3 clusters.*by="),
        ({"cluster": "gapped"}, "cluster='gapped' has a gap in 1 of.*Drop them"),
        ({"cluster": "subject", "strata": "gapped"}, "strata='gapped' has a gap"),
        ({"cluster": "subject", "strata": "lonely"}, "single cluster in 'alone'.*Merge"),
        ({"cluster": "subject", "by": "subject"}, "fewer than 3 clusters in each group"),
        ({"scope": "within"}, "Pass cluster="),
        ({"cluster": "subject", "scope": "inside"}, "Unknown scope"),
        ({"cluster": "subject", "ci": "fisher"}, "does not allow for cluster.*'influence'"),
        ({"cluster": "subject", "pvalue": "exact"}, "does not allow for cluster.*'jackknife'"),
        ({"cluster": "subject", "block_size": 3}, "move whole clusters"),
        ({"cluster": "subject", "pvalue": "permutation"}, 'too few match.*pvalue="auto"'),
        ({"cluster": "subject", "method": "xi"}, 'too few match.*"dcor"'),
        ({"cluster": "subject", "scope": "between", "covariates": "two"}, "a covariate that is a"),
    ],
)
def test_bad_designs_are_explained(options, message):
    frame = study(range(2, 12))
    frame["two"] = np.where(frame.z > 0, "a", "b")
    frame["gapped"] = frame.subject.mask(frame.index == 0)
    frame["lonely"] = np.where(frame.subject == "s0", "alone", "rest")
    with pytest.raises(ValueError, match=message):
        frame.assoc.pair("x", "y", **options)


def test_a_pair_left_with_two_clusters_has_no_pvalue():
    frame = study()
    frame["z"] = frame.z.where(frame.subject.isin(["s0", "s1"]))
    for method in ("pearson", "kendall", "dcor"):
        found = cell(frame.assoc.matrix(method, cluster="subject"), "x", "z")
        assert found["n_clusters"] == 2
        assert np.isfinite(found["statistic"])
        assert np.isnan([found["pvalue"], found["ci_low"], found["dof"]]).all()


def test_polychoric_shuffles_beside_a_column_with_gaps():
    frame = suited(study(), "polychoric")
    frame["z"] = frame.z.mask(frame.subject == "s0")
    options = {"cluster": "subject", "pvalue": "permutation", **FEW_DRAWS}
    found = cell(frame.assoc.matrix("polychoric", **options), "x", "y")
    assert_has_fields(found, frame.assoc.pair("x", "y", "polychoric", **options), 1e-8)


def test_a_difference_between_clusters_is_that_of_their_means():
    frame, pairs = uneven(), (("x", "y"), ("x", "z"))
    found = frame.assoc.difference(*pairs, "lambda", cluster="subject", scope="between")
    assert_has_fields(
        found, frame.groupby("subject").mean().assoc.difference(*pairs, "lambda"), 1e-8
    )


@pytest.mark.parametrize("method", ["bicor", "xi"])
def test_an_interval_needs_no_test(method):
    found = study(range(2, 14), related=3).assoc.pair(
        "x", "y", method, cluster="subject", pvalue=None
    )
    assert found.ci_low < found.statistic < found.ci_high
