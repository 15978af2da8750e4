"""`window=`, against pandas' and xarray's `rolling`."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from tests.calls.time.series import field, index
from tests.samples import FEW_DRAWS, STATISTIC_ONLY, assert_has_fields, assert_same, messy_table


def dated(rows=50):
    days = np.random.default_rng(0).integers(1, 4, rows).cumsum()
    return messy_table(rows, 4).set_axis(pd.Timestamp("2020") + pd.to_timedelta(days, "D"))


@pytest.mark.parametrize(
    "options",
    [
        {"window": 8},
        {"window": 8, "center": True, "min_periods": 3},
        {"window": 7, "center": True},
        {"window": 70, "min_periods": 4},
        {"window": "15D", "min_periods": 3},
        {"window": "14D", "center": True, "min_periods": 3},
    ],
)
def test_statistics_and_labels_are_those_of_rolling(options):
    frame = dated()
    expected = frame.rolling(**options).corr()
    for lazy in (
        frame.assoc.matrix(**options),
        frame.assoc.matrix(**options, chunks=3),
        dd.from_pandas(frame, 3).assoc.matrix(**options),
        frame.assoc.matrix(**options, pvalue=None, ci="bootstrap", n_resamples=2),  # not by sums
    ):
        pd.testing.assert_frame_equal(lazy.compute().statistic, expected, atol=1e-10)
    found = frame.c0.assoc.corr(frame.c3, **options).statistic
    expected = frame.c0.rolling(**options).corr(frame.c3)
    pd.testing.assert_series_equal(found, expected, check_names=False, atol=1e-10)


@pytest.mark.parametrize("method", ["pearson", "spearman", "lambda", "dcor"])
def test_each_window_equals_its_lone_call(method):
    frame = dated()
    found = frame.assoc.pair("c0", "c3", method, window=20, min_periods=12, **FEW_DRAWS)
    assert found.n[:3].tolist() == frame.c3[:3].notna().cumsum().tolist()
    for end in (15, 30, 50):
        alone = frame[max(end - 20, 0) : end].assoc.pair("c0", "c3", method, **FEW_DRAWS)
        assert_has_fields(found.iloc[end - 1], alone, 1e-9)


@pytest.mark.parametrize("outlier", [1e12, 1e200, np.inf])
@pytest.mark.parametrize("at", range(20, 26))
@pytest.mark.filterwarnings("ignore:Infinity")
def test_sums_do_not_drift_and_a_flat_window_is_nan(outlier, at):
    x, y = np.random.default_rng(0).normal(size=(2, 70))
    x[at], x[at + 1], x[50:60] = outlier, np.nan, 0.1
    found = pd.Series(x).assoc.corr(y, window=6, min_periods=3).statistic
    after = [
        pd.Series(x[end - 5 : end + 1]).corr(pd.Series(y[end - 5 : end + 1]))
        for end in range(at + 6, 55)
    ]
    np.testing.assert_allclose(found[at + 6 : 55], after, rtol=1e-12)
    assert found[55:60].isna().all()


def test_windows_within_groups():
    frame = dated().assign(g=np.arange(50) % 3)
    expected = frame.groupby("g")[["c0", "c1", "c2", "c3"]].rolling(6).corr()
    pd.testing.assert_frame_equal(
        frame.assoc.matrix(by="g", window=6).statistic, expected, atol=1e-10
    )
    x, y = field(60), index(60)
    found = x.assoc.corr(y, by="time.month", window=4)
    assert (found.time == x.time).all()
    january = x[::12].assoc.corr(y[::12], window=4)
    assert_same(found.isel(time=slice(0, None, 12)).drop_vars("month"), january)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_a_field_keeps_its_time(method):
    x, y = field(40, gaps=0.03).T, index(50)
    options = {"window": 12, "center": True, "min_periods": 10}
    found = x.assoc.corr(y, method, lags=[0, -2], ci=None, pvalue="asymptotic", **options)
    assert found.statistic.dims == ("lag", "cell", "time")
    assert (found.time == x.time).all()
    alone = x[:, 14:26].assoc.corr(y, method, lags=[0, -2], ci=None, pvalue="asymptotic")
    assert_same(found.isel(time=20, drop=True), alone)
    lazy = x.chunk(time=15, cell=2).assoc.corr(
        y, method, lags=[0, -2], ci=None, pvalue="asymptotic", **options
    )
    assert_same(lazy.compute(), found)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_duration_in_any_calendar(calendar):
    x, y = (make(30, calendar=calendar) for make in (field, index))
    found = x.assoc.corr(y, window="170D", min_periods=6, **STATISTIC_ONLY)
    assert_same(found, x.assoc.corr(y, window=6, **STATISTIC_ONLY))


def test_a_window_pools_members():
    x, y = field(30, 3, phi=0.6), index(30, phi=0.6)
    options = {"dim": ["time", "cell"], "autocorrelation": "ar1"}
    found = x.assoc.corr(y, window=20, **options)
    assert_same(found.isel(time=-1, drop=True), x[10:].assoc.corr(y, **options))


def test_the_strongest_of_each_window():
    frame = dated()
    best = frame.assoc.top(1, window=30, min_periods=25).set_index("window")
    last = frame[-30:].assoc.top(1)
    assert best.iloc[-1].tolist() == pytest.approx(last.iloc[0].tolist())


def test_bad_windows_are_explained():
    frame = dated()
    for options, message in [
        ({"window": "3ME"}, "Count months and years in rows"),
        ({"window": 0}, "above 0"),
        ({"center": True}, "Pass window="),
        ({"window": 5, "min_periods": 6}, "more than a window of 5"),
    ]:
        with pytest.raises(ValueError, match=message):
            frame.assoc.matrix(**options)
    with pytest.raises(ValueError, match="duration needs dates"):
        frame.reset_index(drop=True).assoc.matrix(window="9D")
    with pytest.raises(MemoryError, match="window="):
        pd.DataFrame(np.zeros((5_000, 3_000), "f4")).assoc.matrix(window=60)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize(
    "rows",
    [
        {"window": 7, "min_periods": 3},
        {"window": "9D", "center": True, "min_periods": 3},
        {"window": 5, "min_periods": 3, "by": np.arange(60) % 3},
        {"by": np.minimum(np.arange(60) // 2, 5) * np.arange(60) // 50},
    ],
)
def test_the_one_pass_statistic_is_that_of_the_usual_path(method, rows):
    values = np.random.default_rng(0).normal(size=(60, 3)).round(1)
    values[20:40, 1], values[7, 2] = 0.1, 1e12
    frame, usual = pd.DataFrame(values, dated(60).index), {"ci": "bootstrap", "n_resamples": 2}
    for other in (None, frame[[2, 0]]):
        found, expected = (
            frame.assoc.matrix(method, other=other, **rows, **STATISTIC_ONLY | more)
            for more in ({}, usual)
        )
        np.testing.assert_allclose(found.statistic, expected.statistic, atol=1e-12)
        np.testing.assert_array_equal(found.n, expected.n)
