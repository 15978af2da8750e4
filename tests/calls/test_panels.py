"""Lags, removals, persistence, windows and trends stay inside each unit of a panel."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import assoc_accessor as aa

# These panels persist in time, as real ones do.
pytestmark = pytest.mark.filterwarnings("ignore:The rows are not independent")

MONTHS = pd.date_range("2001", periods=60, freq="MS", name="date")
SPANS = {"a": (0, 48), "b": (7, 60), "c": (3, 40), "d": (20, 58)}
BY_MONTH = {"step": "month"}


def panel(gaps=0.0, holes=0.0, seed=0):
    """Unbalanced, with a level, a season and a trend of its own in each firm."""
    rng, parts = np.random.default_rng(seed), {}
    for firm, (start, stop) in SPANS.items():
        steps = np.arange(start, stop)[:, None]
        values = signal.lfilter([1], [1, -0.3], rng.normal(size=(len(steps), 3)), axis=0)
        values += rng.normal() + 0.5 * np.cos(steps * np.pi / 6 + 6 * rng.random())
        values += rng.normal() * steps / 30
        values[rng.random(values.shape) < gaps] = np.nan
        part = pd.DataFrame(values, MONTHS[start:stop], list("xyz"))
        parts[firm] = part[rng.random(len(part)) >= holes]
    return pd.concat(parts, names=["firm"])


def market(seed=1):
    noise = np.random.default_rng(seed).normal(size=len(MONTHS))
    return pd.Series(signal.lfilter([1], [1, -0.6], noise), MONTHS, name="market")


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


def in_years(frame, name="year", every=1):
    return frame.rename(lambda date: 1900 + every * MONTHS.get_loc(date), level="date").rename_axis(
        ["firm", name]
    )


LAYOUTS = {
    "levels": shuffled,
    "time first": lambda frame: frame.swaplevel().sort_index(ascending=False),
    "column": lambda frame: shuffled(frame).reset_index("firm"),
    "periods": lambda frame: shuffled(frame).rename(lambda d: d.to_period("M"), level="date"),
    "dask": lambda frame: dd.from_pandas(shuffled(frame).reset_index("firm"), 3, sort=False),
}
ALONG_TIME = [
    {"lags": [-2, 0, 1]},
    {"remove": ["season", "trend"]},
    {"autocorrelation": "ar1"},
    {"autocorrelation": "bartlett", "lags": [1], "remove": "trend"},
    {"block_size": 4, "rng": 0, "n_resamples": 99},
    {"lags": [1], "covariates": "z", "remove": "season"},
]


def computed(result):
    return result.compute() if hasattr(result, "compute") else result


def numbers(result):
    """The numeric fields of a table or a pair, a row for each result."""
    result = computed(result)
    if isinstance(result, aa.Pair):
        result = pd.DataFrame([{name: result[name] for name in result.fields}])
    return result.select_dtypes("number").to_numpy(float)


def assert_same(found, expected):
    np.testing.assert_allclose(numbers(found), numbers(expected), rtol=1e-8, atol=1e-12)


def assert_as_each_alone(found, frame, call):
    found = computed(found)
    for firm, rows in frame.groupby("firm"):
        assert_same(
            found[found.index.get_level_values("firm") == firm], call(rows.droplevel("firm"))
        )


def earlier(series, months):
    """Each firm's value so many months before."""
    moved = series.rename(lambda date: date + pd.DateOffset(months=months), level="date")
    return moved.reindex(series.index)


def residuals(series):
    """Of each firm's own calendar means and line."""

    def fitted_out(rows):
        dates = rows.index.get_level_values("date")
        basis = np.column_stack(
            [np.eye(12)[dates.month - 1], 12 * dates.year + dates.month - 24_000]
        )
        return rows - basis @ np.linalg.lstsq(basis, rows, rcond=None)[0]

    return series.dropna().groupby("firm").transform(fitted_out).reindex(series.index)


def five_days():
    index = pd.MultiIndex.from_product(
        [["a", "b"], pd.date_range("2020", periods=5)], names=["firm", "date"]
    )
    x, y = [0, 1, 3, 2, 5, 0, 7, 4, 6, 1], [1, 3, 2, 5, 9, 7, 4, 6, 1, 2]
    return pd.DataFrame({"x": x, "y": y}, index)


@pytest.mark.parametrize(
    "arranged",
    [
        lambda frame: frame,
        lambda frame: frame.reset_index("firm"),
        lambda frame: frame.reset_index("firm").sort_index(),
        lambda frame: frame.reset_index("firm").reset_index(drop=True),
        lambda frame: frame.reset_index("firm").set_axis([0, 1, 2, 3, 4] * 2),
        lambda frame: frame.reset_index("firm").set_axis([0, 1, 2, 0, 1, 2, 0, 1, 2, 3]),
        lambda frame: shuffled(frame.reset_index("firm").set_axis([*range(2001, 2006)] * 2)),
    ],
)
def test_a_lag_does_not_run_into_the_next_firm(arranged):
    found = arranged(five_days()).assoc.corrwith("y", by="firm", lags=[1])
    assert found.statistic.tolist() == pytest.approx([1, 1])
    assert found.n.tolist() == [4, 4]


def test_stations_with_opposite_seasons_lose_their_own():
    rng, cycle = np.random.default_rng(0), 5 * np.cos(np.arange(240) * np.pi / 6)[:, None]
    dates = pd.date_range("2001", periods=240, freq="MS")
    frame = pd.concat(
        pd.DataFrame(sign * cycle + rng.normal(size=(240, 2)), dates + shift).assign(station=sign)
        for sign, shift in ((1, pd.Timedelta(0)), (-1, pd.Timedelta(days=14)))
    )
    found = frame.assoc.pair(0, 1, by="station", remove="season", step="month")
    assert (found.statistic.abs() < 0.15).all()


@pytest.mark.parametrize("options", ALONG_TIME, ids=str)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("holes", [0.0, 0.1])
def test_each_unit_gets_the_result_of_its_rows_alone(layout, options, holes):
    frame, options = panel(0.05, holes), options | (BY_MONTH if holes else {})
    found = LAYOUTS[layout](frame).assoc.corrwith("y", by="firm", **options)
    assert_as_each_alone(found, frame, lambda rows: rows.assoc.corrwith("y", **options))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_call_on_a_table(layout):
    frame, options = panel(0.05), {"remove": "season", "autocorrelation": "ar1"}
    table, alone = LAYOUTS[layout](frame).assoc, frame.loc["c"].assoc
    matrix = computed(table.matrix("spearman", by="firm", **options))
    np.testing.assert_allclose(matrix.pvalue.loc["c"], alone.matrix("spearman", **options).pvalue)
    best = computed(table.top(2, by="firm", **options))
    assert_same(best[best.firm == "c"], alone.top(2, **options))
    for call in (
        lambda assoc, **by: assoc.pair("x", "y", "kendall", **options, **by),
        lambda assoc, **by: assoc.trend("kendall", **options, **by),
        lambda assoc, **by: assoc.difference(("x", "y"), ("x", "z"), **options, **by),
    ):
        assert_same(computed(call(table, by="firm")).loc[["c"]], call(alone))


def test_methods_are_compared_on_the_same_units():
    frame, options = shuffled(panel(0.05)), {"remove": "trend", "autocorrelation": "ar1"}
    found = frame.assoc.compare("x", "y", methods=["pearson", "kendall"], **options)
    expected = frame.sort_index().assoc.pair("x", "y", "kendall", **options)
    assert found.pvalue["kendall"] == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_pooled_lags_and_removals(method):
    frame = panel(0.05, 0.1)
    x, y = residuals(frame.x), residuals(frame.y)
    mixed = shuffled(frame)
    for other in (mixed.y, frame.y.dropna().swaplevel()):
        found = aa.pair(mixed.x, other, method, remove=["season", "trend"], **BY_MONTH)
        # A month that a firm has once leaves a residual of 0, which rounding ranks at will.
        rounding = 1e-3 if method == "spearman" else 1e-10
        assert found.statistic == pytest.approx(x.corr(y, method), abs=rounding)
        found = mixed.x.assoc.corr(other, method, lags=[-1, 3], **BY_MONTH)
        expected = [frame.x.corr(earlier(frame.y, lag), method) for lag in (-1, 3)]
        assert found.statistic.tolist() == pytest.approx(expected)


def test_each_unit_uses_its_own_degrees_of_freedom():
    frame = panel()
    found = shuffled(frame).assoc.pair("x", "y", remove=["season", "trend"], **BY_MONTH)
    dof, r = len(frame) - 13 * len(SPANS) - 1, found.statistic
    assert found.pvalue == pytest.approx(2 * stats.t.sf(abs(r) * np.sqrt(dof / (1 - r**2)), dof))


def test_a_daily_and_a_monthly_unit_each_lose_their_kind_of_season():
    days = pd.date_range("2001", periods=800, name="date")
    daily = pd.DataFrame(np.random.default_rng(0).normal(size=(800, 3)), days, list("xyz"))
    frame = pd.concat([panel(), pd.concat({"e": daily}, names=["firm"])])
    found = frame.assoc.pair("x", "y", by="firm", remove="season")
    assert_as_each_alone(found, frame, lambda rows: rows.assoc.pair("x", "y", remove="season"))


def test_pooled_persistence_comes_from_neighbours_in_one_unit():
    frame = panel()
    found = shuffled(frame).assoc.pair("x", "y", autocorrelation="ar1")
    before = frame.groupby("firm").shift()
    product = frame.x.corr(before.x) * frame.y.corr(before.y)
    pairs = [sum(max(b - a - lag, 0) for a, b in SPANS.values()) for lag in range(1, 60)]
    total = np.dot(pairs, product ** np.arange(1, 60)) / len(frame)
    assert found.n_effective == pytest.approx(len(frame) / (1 + 2 * total))


@pytest.mark.parametrize(
    "options",
    [
        {"autocorrelation": "bartlett", "weights": "w", "adjust": "holm"},
        {"block_size": 4, "adjust": "max", "rng": 0, "n_resamples": 99, "lags": [0, 1]},
        {"autocorrelation": "ar1", "by": "sector", "lags": [1], "remove": "trend"},
        {"autocorrelation": "ar1", "by": "sector", "contrast": (0, 1), "remove": "season"},
        {"autocorrelation": "ar1", "by": "firm", "contrast": ("a", "b"), "lags": [1]},
    ],
    ids=str,
)
def test_the_order_of_the_rows_does_not_count(options):
    frame = panel(0.05, 0.1)
    sector = frame.index.get_level_values("firm").isin(["a", "c"]).astype(int)
    frame = frame.assign(w=1 + frame.z.abs(), sector=sector)
    frame = frame if options.get("by") == "sector" else frame.drop(columns="sector")
    expected = frame.assoc.corrwith("y", **options, **BY_MONTH)
    assert expected.pvalue.notna().all()
    assert_same(shuffled(frame).assoc.corrwith("y", **options, **BY_MONTH), expected)


def test_groups_coarser_or_finer_than_the_units():
    frame = panel(0.05)
    before = frame.y.groupby("firm").shift()
    sector = pd.Series([0, 1, 0, 1], pd.Index(list(SPANS), name="firm"), name="sector")
    found = shuffled(frame).x.assoc.corr(frame.y, by=sector, lags=[1]).statistic[1]
    for label, firms in sector.groupby(sector).groups.items():
        assert found[label] == pytest.approx(frame.x[firms].corr(before))
    flat = shuffled(frame).reset_index("firm")
    found = flat.assoc.corrwith("y", by=["firm", flat.index.quarter], lags=[1]).statistic
    winter = frame.x["b"][frame.x["b"].index.quarter == 1]
    assert found[1, "b", 1, "x"] == pytest.approx(winter.corr(before["b"]))


def test_a_contrast_of_two_units():
    frame, options = panel(0.05), {"lags": [1], "remove": "trend"}
    flat = shuffled(frame).reset_index("firm")
    found = flat.assoc.corrwith("y", by="firm", contrast=("b", "d"), **options)
    for field, firm in (("first", "b"), ("second", "d")):
        expected = frame.loc[firm].assoc.corrwith("y", **options).statistic
        np.testing.assert_allclose(found[field], expected)


@pytest.mark.parametrize(("name", "every"), [("year", 1), ("year", 5), ("k", 1), (None, 1)])
def test_whole_numbers_count_steps(name, every):
    frame = panel(0.05, 0.1)
    yearly = shuffled(in_years(frame, name, every))
    for options in ({"lags": [-1, 2]}, {"autocorrelation": "ar1", "remove": "trend"}):
        expected = frame.assoc.corrwith("y", **options, **BY_MONTH)
        assert_same(yearly.assoc.corrwith("y", **options), expected)
    counted = yearly.x.assoc.corr(yearly.y, lags=[1], step="row")
    assert counted.statistic[1] == pytest.approx(frame.x.corr(frame.y.groupby("firm").shift()))


def test_which_level_of_numbers_is_time():
    frame = panel()
    expected = frame.assoc.corrwith("y", lags=[1])
    numbered = shuffled(in_years(frame).rename(ord, level="firm"))
    assert_same(numbered.swaplevel().assoc.corrwith("y", lags=[1]), expected)
    vague = numbered.rename_axis(["i", "k"])
    with pytest.warns(aa.AssocWarning, match="which level"):
        assert_same(vague.assoc.corrwith("y", lags=[1]), expected)
    by_unit = vague.swaplevel().assoc.corrwith("y", lags=[1], by="i")
    assert_same(by_unit, frame.assoc.corrwith("y", lags=[1], by="firm"))


def test_the_parts_of_a_date_are_one_time():
    frame = panel()
    dates = frame.index.get_level_values("date")
    parts = [frame.index.get_level_values("firm"), dates.year.rename("year")]
    split = frame.set_axis(pd.MultiIndex.from_arrays([*parts, dates.month.rename("month")]))
    assert_same(shuffled(split).assoc.corrwith("y", lags=[1]), frame.assoc.corrwith("y", lags=[1]))
    expected = frame.loc["a"].assoc.corrwith("y", lags=[1])
    assert_same(split.loc["a"].assoc.corrwith("y", lags=[1]), expected)


def test_holes_and_uneven_times_are_noted():
    frame = panel(holes=0.1)
    with pytest.warns(aa.AssocWarning, match="holes.*step='month'"):
        found = shuffled(frame).x.assoc.corr(frame.y, lags=[1])
    assert found.statistic[1] == pytest.approx(frame.x.corr(frame.y.groupby("firm").shift()))
    uneven = in_years(frame).rename(lambda year: year**2, level="year")
    with pytest.warns(aa.AssocWarning, match='uneven.*step="row"'):
        uneven.assoc.corrwith("y", lags=[1])


@pytest.mark.parametrize("options", [{"lags": [1]}, {"remove": "trend"}])
def test_groups_of_one_series_are_no_units(options):
    one = panel().loc["a"]
    late = np.arange(len(one)) >= 20
    y = one.y.shift() if "lags" in options else pd.Series(signal.detrend(one.y), one.index)
    x = one.x if "lags" in options else pd.Series(signal.detrend(one.x), one.index)
    expected = x[late].corr(y)
    step = BY_MONTH if "remove" in options else {}
    found = one.x.assoc.corr(one.y, by=late, **options, **step)
    assert found.statistic.iloc[1] == pytest.approx(expected)
    for years in (pd.RangeIndex(48, name="year"), pd.RangeIndex(1900, 1948)):
        yearly = one.set_axis(years)
        assert_same(yearly.x.assoc.corr(yearly.y, by=late, **options), found)


def test_runs_of_rows_against_a_series_with_fewer():
    frame = panel(0.05).reset_index()
    found = frame.x.assoc.corr(shuffled(frame.y.dropna()), by=frame.firm, lags=[1])
    for firm, rows in frame.groupby("firm"):
        assert found.statistic[1, firm] == pytest.approx(rows.x.corr(rows.y.dropna().shift()))


@pytest.mark.parametrize(
    ("arranged", "by", "message"),
    [
        (lambda f: f.reset_index().sort_values("date").drop(columns="date"), "firm", "no time"),
        (lambda f: f.droplevel("firm"), None, "times of the frame repeat"),
        (lambda f: f.droplevel("firm").assign(s=np.arange(len(f)) < 90), "s", "within its groups"),
        (lambda f: f.rename(str, level="date"), None, "no time"),
    ],
)
def test_unclear_panels_are_noted(arranged, by, message):
    frame = arranged(panel())
    with pytest.warns(aa.AssocWarning, match=f"{message}.*in the index") as caught:
        found = frame.assoc.corrwith("y", by=by, lags=[1])
    assert sum("not independent" not in str(one.message) for one in caught) == 1
    assert_same(frame.assoc.corrwith("y", by=by, lags=[1], step="row"), found)


def test_bad_panels_are_explained():
    frame = panel()
    with pytest.raises(ValueError, match="a time for each row"):
        frame.rename({MONTHS[5]: pd.NaT}, level="date").assoc.corrwith("y", lags=[1])
    with pytest.raises(ValueError, match="2 values in 2001-01"):
        pd.concat([frame, frame[:1]]).assoc.corrwith("y", lags=[1], **BY_MONTH)
    with pytest.raises(ValueError, match="a value for each 'firm'"):
        frame.assoc.corrwith(frame.y.groupby("firm").mean(), lags=[1])
    with pytest.raises(ValueError, match="repeats the label"):
        frame.droplevel("firm").assoc.corrwith(market())


def test_many_rows_meet_one():
    dates = pd.date_range("2020", periods=4, name="date")
    index = pd.MultiIndex.from_product([["a", "b"], dates], names=["firm", "date"])
    firms, one = pd.Series([1, 2, 4, 3, 4, 1, 2, 0], index), pd.Series([1, 2, 3, 5], dates)
    for x, y in ((firms, one), (one, firms), (firms, one.rename_axis(None))):
        assert x.assoc.corr(y, by="firm").statistic.round(3).tolist() == [0.68, -0.829]
        assert aa.pair(x, y).statistic == pytest.approx(np.corrcoef(firms, [*one, *one])[0, 1])


AGAINST_ONE = [
    {},
    {"lags": [-1, 2]},
    {"lags": [-1, 2], **BY_MONTH},
    {"remove": ["season", "trend"], "autocorrelation": "ar1"},
    {"window": 6},
]


@pytest.mark.parametrize("options", AGAINST_ONE, ids=str)
@pytest.mark.parametrize("layout", ["levels", "time first", "column", "dask"])
def test_a_panel_against_one_series(layout, options):
    frame, one = panel(0.05), market()[2:]
    one = one.shift(14, freq="D") if "step" in options else one
    found = LAYOUTS[layout](frame).assoc.corrwith(one, by="firm", **options)
    assert_as_each_alone(found, frame, lambda rows: rows.assoc.corrwith(one, **options))


@pytest.mark.parametrize("options", AGAINST_ONE, ids=str)
def test_one_series_against_a_panel(options):
    frame, one = panel(0.05), market()[2:]
    one = one.shift(14, freq="D") if "step" in options else one
    mixed = shuffled(frame)
    found = one.assoc.corr(mixed.y, by="firm", **options)
    assert_as_each_alone(found, frame, lambda rows: one.assoc.corr(rows.y, **options))
    by_values = np.array(mixed.index.get_level_values("firm"))
    if "window" not in options and "step" not in options and "remove" not in options:
        assert_same(one.assoc.corr(mixed.y, by=by_values, **options), found)
        assert_same(one.assoc.corr(mixed.y.droplevel("firm"), by=by_values, **options), found)
    for table in (one.to_frame(), dd.from_pandas(one.to_frame(), 2)):
        assert_same(table.assoc.corrwith(mixed.y, by="firm", **options), found)


def test_years_and_coarser_units_meet_a_panel():
    frame = in_years(panel(0.05, 0.1))
    one = market().set_axis(range(1900, 1960)).drop(1930)
    found = shuffled(frame).x.assoc.corr(shuffled(one), lags=[1])
    years = frame.index.get_level_values("year")
    before = pd.Series(one.reindex(years - 1).to_numpy(), frame.index).where(years != 1930)
    assert found.statistic[1] == pytest.approx(frame.x.corr(before))
    dated = panel(0.05, 0.1)
    plants = pd.concat({1: dated.x, 2: dated.z}, names=["plant"])
    found = plants.assoc.corr(dated.y, by="plant", lags=[1], **BY_MONTH)
    assert found.statistic[1, 2] == pytest.approx(dated.z.corr(earlier(dated.y, 1)))


def test_options_on_one_level_meet_every_row():
    frame, one = panel(0.05), market()
    size = pd.Series([1.0, 2, 3, 4], pd.Index(list(SPANS), name="firm"), name="size")
    expected = frame.join(one).join(size).assoc.pair("x", "y", covariates="market", weights="size")
    for step in (None, "month"):
        found = frame.assoc.pair("x", "y", covariates=one, weights=size, step=step)
        assert_same(found, expected)
    flat, options = frame.reset_index("firm"), {"by": "firm", "covariates": one}
    expected = frame.assoc.pair("x", "y", **options)
    assert_same(flat.assoc.pair("x", "y", **options), expected)
    assert_same(dd.from_pandas(flat, 3).assoc.pair("x", "y", **options), expected)


def test_options_may_name_a_level():
    frame = in_years(panel(0.05))
    options = {"covariates": ["firm", "z"], "weights": "year"}
    expected = frame.reset_index().assoc.corrwith("y", **options)
    assert_same(frame.assoc.corrwith("y", **options), expected)
    assert_same(frame.rename(ord, level="firm").assoc.corrwith("y", **options), expected)
    lazy = dd.from_pandas(frame.reset_index("year"), 3)
    assert_same(lazy.assoc.corrwith("y", **options), expected)
    expected = frame.reset_index().assoc.pair("x", "y", covariates="firm")
    assert_same(frame.x.assoc.corr(frame.y, covariates="firm"), expected)


@pytest.mark.parametrize("window", [{"window": 4}, {"window": "125D", "center": True}])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_windows_stay_inside_each_unit(layout, window):
    frame = panel(0.05, 0.1)
    table = LAYOUTS[layout](frame)
    found = computed(table.assoc.pair("x", "y", by="firm", **window))
    assert found.index.names == ["firm", "date"]
    assert_as_each_alone(found, frame, lambda rows: rows.assoc.pair("x", "y", **window))
    if "firm" not in table.columns:
        pd.testing.assert_frame_equal(table.assoc.pair("x", "y", **window), found)


def test_a_window_of_a_contrast_holds_both_units():
    frame = panel()
    options = {"by": "firm", "contrast": ("a", "b")}
    found = shuffled(frame).assoc.pair("x", "y", window=12, **options)
    assert found.index.equals(MONTHS)
    year = frame[frame.index.get_level_values("date").year == 2003]
    assert_same(found.loc[["2003-12-01"]], year.assoc.pair("x", "y", **options))


def test_a_trend_along_a_level_or_a_column():
    frame = panel(0.05, 0.1)
    options = {"autocorrelation": "ar1", **BY_MONTH}
    for table in (frame, frame.reset_index(), frame.reset_index("date")):
        found = shuffled(table).assoc.trend(dim="date", by="firm", **options)
        assert_as_each_alone(found, frame, lambda rows: rows.assoc.trend(**options))
    lazy = dd.from_pandas(frame.reset_index("date"), 2)
    assert_same(lazy.assoc.trend(dim="date", by="firm", **options), found)


def slope_within(frame):
    """Of x, per year, with a level for each firm."""
    rows = frame.x.dropna().reset_index()
    basis = pd.get_dummies(rows.firm).assign(time=rows.date.dt.year + rows.date.dt.month / 12)
    return np.linalg.lstsq(basis.astype(float), rows.x, rcond=None)[0][-1]


def test_one_trend_for_all_is_taken_given_the_unit():
    frame = panel(0.05, 0.1)
    frame.loc["d"] = frame.loc[["d"]] + 50  # it joins late, at a high level
    frame.iloc[:20, 0] = np.nan
    flat, expected = shuffled(frame).reset_index("firm"), pytest.approx(slope_within(frame))
    found = shuffled(frame).assoc.trend(dim="date", **BY_MONTH)
    assert found.slope["x"] == expected
    assert_same(frame.assoc.trend(covariates="firm", **BY_MONTH), found)
    for table in (flat, dd.from_pandas(flat, 3, sort=False)):
        assert computed(table.assoc.trend(cluster="firm", **BY_MONTH)).slope["x"] == expected
    assert as_field(frame, True).assoc.trend(dim="obs", **BY_MONTH).slope[0] == expected
    bare = {"pvalue": None, "ci": None}
    assert_same(
        *(frame.assoc.trend("kendall", **bare, **one) for one in ({}, {"covariates": "firm"}))
    )
    with pytest.warns(aa.AssocWarning) as caught:
        frame.round().assoc.trend("polychoric", **bare)
    assert any("cannot take a trend given the unit" in str(one.message) for one in caught)


@pytest.mark.parametrize("options", ALONG_TIME[:4], ids=str)
def test_clusters_are_units(options):
    frame, options = panel(0.05, 0.1), options | BY_MONTH | {"cluster": "firm"}
    expected = frame.assoc.corrwith("y", **options)
    unclustered = frame.assoc.corrwith("y", **options | {"cluster": None})
    np.testing.assert_allclose(expected.statistic, unclustered.statistic)
    for layout in ("levels", "column", "dask"):
        assert_same(LAYOUTS[layout](frame).assoc.corrwith("y", **options), expected)
    found = as_field(shuffled(frame), False).assoc.corr(market(), dim="obs", **options)
    expected = frame[["x", "z"]].assoc.corrwith(market(), **options)
    np.testing.assert_allclose(found.pvalue.values.ravel(), expected.pvalue)


def test_clusters_that_are_runs_or_restart_in_strata():
    frame = panel(0.05)
    expected = frame.assoc.pair("x", "y", cluster="firm", remove="trend", **BY_MONTH)
    runs = frame.reset_index()
    for table in (runs, dd.from_pandas(runs, 3)):
        assert_same(table.assoc.pair("x", "y", cluster="firm", remove="trend"), expected)
    flat = shuffled(frame).reset_index("firm")
    flat = flat.assign(stratum=flat.firm < "c", within=flat.firm.isin(["a", "c"]))
    found = flat.assoc.pair(
        "x", "y", cluster="within", strata="stratum", remove="trend", **BY_MONTH
    )
    assert found.statistic == pytest.approx(expected.statistic)


def test_clusters_of_times_are_no_units():
    frame = panel(0.05)
    flat = shuffled(frame).reset_index("firm")
    found = flat.assoc.corrwith("y", by="firm", cluster=flat.index.quarter, lags=[1])
    expected = frame.assoc.corrwith("y", by="firm", lags=[1])
    np.testing.assert_allclose(found.statistic, expected.statistic)
    one = frame.loc["a"]
    for table in (one, dd.from_pandas(one, 2)):
        for call in (lambda t, **o: t.corrwith("y", lags=[1], **o), lambda t, **o: t.trend(**o)):
            found = computed(call(table.assoc, cluster=pd.Series(one.index.year, one.index)))
            np.testing.assert_allclose(found.statistic, call(one.assoc).statistic)


def test_a_trend_across_clusters_that_are_each_seen_once():
    rng = np.random.default_rng(0)
    survey = pd.DataFrame({"school": np.arange(120) // 6, "year": 2000 + np.arange(120) // 24})
    survey["score"] = survey.year + rng.normal(size=120)
    found = survey.assoc.trend(dim="year", cluster="school")
    assert found.slope["score"] == pytest.approx(stats.linregress(survey.year, survey.score).slope)


def test_a_window_of_clusters_holds_every_unit():
    frame = panel(0.05)
    found = shuffled(frame).reset_index("firm").assoc.pair("x", "y", cluster="firm", window=12)
    year = frame[frame.index.get_level_values("date").year == 2003]
    assert_same(found.loc[["2003-12-01"]], year.assoc.pair("x", "y", cluster="firm"))


def as_field(frame, stacked):
    field = xr.DataArray(frame[["x", "z"]].to_numpy(), dims=["obs", "cell"])
    if stacked:
        return field.assign_coords(xr.Coordinates.from_pandas_multiindex(frame.index, "obs"))
    firms, dates = (np.array(frame.index.get_level_values(name)) for name in ("firm", "date"))
    return field.assign_coords(obs=dates, firm=("obs", firms))


@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_panel_along_one_dim_of_a_field(stacked, lazy):
    frame = shuffled(panel(0.05, 0.1))
    field, table = as_field(frame, stacked), frame[["x", "z"]]
    field = field.chunk(obs=50) if lazy else field
    options = {"by": "firm", "remove": "season", "autocorrelation": "ar1", **BY_MONTH}
    given = [market()] + [market().to_xarray()] * stacked
    for other, as_series in [(field[:, 1], frame.z), *((one, market()) for one in given)]:
        found = field.assoc.corr(other, dim="obs", lags=[1], **options)
        expected = table.assoc.corrwith(as_series, lags=[1], **options)
        np.testing.assert_allclose(found.pvalue.values.ravel(), expected.pvalue)
    found = field.assoc.corr(field[:, 1], dim="obs", by="firm", covariates=given[-1])
    expected = table.assoc.corrwith(frame.z, by="firm", covariates=market())
    np.testing.assert_allclose(found.statistic.values.ravel(), expected.statistic)
    found = field.assoc.trend(dim="obs", **options)
    np.testing.assert_allclose(found.slope.values.ravel(), table.assoc.trend(**options).slope)
    expected = table.assoc.corrwith(market(), window=5).statistic.unstack().reindex(frame.index)
    for by in ["firm"] + [None] * stacked:
        found = field.assoc.corr(market(), dim="obs", by=by, window=5)
        np.testing.assert_allclose(found.statistic, expected)
        assert found.indexes["obs"].equals(field.indexes["obs"])


def test_an_ensemble_is_a_balanced_panel():
    values = np.random.default_rng(0).normal(size=(3, 60)).cumsum(axis=1)
    field = xr.DataArray(values, {"date": MONTHS}, ["member", "date"])
    options = {"lags": [2], "remove": "trend", "autocorrelation": "bartlett"}
    found = field.to_series().assoc.corr(market(), **options)
    expected = field.assoc.corr(market(), dim=["date", "member"], **options)
    assert found.statistic[2] == pytest.approx(expected.statistic.item())
