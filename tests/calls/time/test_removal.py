"""`remove=`, against one regression for each series."""

import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.calls.time.series import cycle, field, index, red, rejected, residuals
from tests.samples import FEW_DRAWS, STATISTIC_ONLY, assert_same

BOTH = ["trend", "season"]


@pytest.mark.parametrize(("remove", "lost"), [("trend", 1), ("season", 11), (BOTH, 12)])
@pytest.mark.parametrize("cells", [4, 70])  # tiles, and the sweep
def test_pearson_of_residuals_with_fewer_degrees_of_freedom(remove, lost, cells):
    x, y = field(cells=cells, gaps=0.1) + 1e6, index(150)
    x[:, 1] = x[:, 1].fillna(1e6)
    found = x.assoc.corr(y, remove=remove, lags=[0, 2])
    for lag, cell in np.ndindex(2, 3):
        a, b = residuals(x[:, cell].to_pandas(), remove), residuals(y.to_pandas(), remove)
        r, one = a.corr(b.shift(2 * lag)), found.isel(lag=lag, cell=cell)
        freedom = one.n - 2 - lost
        assert one.statistic == pytest.approx(r, abs=1e-8)
        assert one.pvalue == pytest.approx(
            2 * stats.t.sf(abs(r) * (freedom / (1 - r * r)) ** 0.5, freedom)
        )


@pytest.mark.parametrize("method", ["spearman", "lambda", "xi", "dcor"])
def test_any_measure_sees_the_residuals_in_every_container(method):
    x = field(60, 3, gaps=0.05)
    x = x + cycle(x)
    frame, options = x.to_pandas(), {"remove": BOTH, **STATISTIC_ONLY}
    expected = frame.apply(residuals, args=(BOTH,)).assoc.matrix(method, **STATISTIC_ONLY).statistic
    for found in (
        frame.assoc.matrix(method, **options),
        frame.assoc.matrix(method, chunks=2, **options),
        dd.from_pandas(frame, 3).assoc.matrix(method, **options),
        x.assoc.matrix(method, **options),
        x.chunk(time=25).assoc.matrix(method, **options),
        x.to_dataset("cell").chunk(time=25).assoc.matrix(method, **options),
    ):
        np.testing.assert_allclose(found.compute().statistic, expected, atol=1e-9)
    assert frame.assoc.pair(0, 1, method, **options).statistic == pytest.approx(expected.loc[0, 1])
    best = frame.assoc.top(1, method, **options)
    assert best.statistic[0] == pytest.approx(expected.loc[best.x[0], best.y[0]])
    assert_same(frame.assoc.top(1, method, chunks=2, **options).compute(), best)


def test_daily_data_lose_three_harmonics():
    frame = pd.DataFrame(red((900, 3)), pd.date_range("2001", periods=900))
    frame.iloc[100:400, 0] = np.nan
    expected = frame.apply(residuals, args=(BOTH, True)).corr()
    np.testing.assert_allclose(frame.assoc.matrix(remove=BOTH).statistic, expected, atol=1e-10)


def test_covariates_lose_the_same_so_the_result_is_a_partial_correlation():
    frame = field(cells=3).to_pandas()
    design = pd.get_dummies(frame.index.month).set_axis(frame.index).assign(z=frame[2])
    assert_same(
        frame.assoc.pair(0, 1, covariates=2, remove="season"),
        frame.assoc.pair(0, 1, covariates=design),
    )


def test_a_series_that_is_all_cycle_and_trend_is_constant():
    y = index()
    x = 280 + cycle(y) + 0.1 * np.arange(120)
    assert np.isnan(x.assoc.corr(y, remove=BOTH, step="month").statistic)


def test_ties_within_a_month_stay_tied():
    x = field(cells=3).clip(0)
    anomalies = x.groupby("time.month") - x.groupby("time.month").mean()
    y = residuals(index().to_pandas(), "season")
    expected = [stats.kendalltau(anomalies[:, cell], y).statistic for cell in range(3)]
    found = x.assoc.corr(
        index(), "kendall", remove="season", conditioning="linear", **STATISTIC_ONLY
    )
    np.testing.assert_allclose(found.statistic, expected)


@pytest.mark.parametrize(
    ("method", "options"),
    [("pearson", {}), ("kendall", {}), ("spearman", {"pvalue": "permutation", "n_resamples": 999})],
)
@pytest.mark.filterwarnings("ignore:The rows are not independent")
def test_a_shared_cycle_and_trend_are_no_association(method, options):
    x, y = (field(48, 2_000, seed=seed) for seed in (1, 2))
    x, y = (f + cycle(f) + xr.DataArray(np.arange(48) / 20, dims="time") for f in (x, y))
    assert rejected(x.assoc.corr(y, method, ci=None)) > 0.99
    assert 0.03 < rejected(x.assoc.corr(y, method, remove=BOTH, ci=None, **options)) < 0.07


def test_a_bootstrap_interval_widens():
    x, y = field(48, 1)[:, 0].to_pandas(), index(48).to_pandas()
    options = {"ci": "bootstrap", **FEW_DRAWS}
    found = x.assoc.corr(y, remove="season", **options)
    plain = residuals(x, "season").assoc.corr(residuals(y, "season"), **options)
    assert found.ci_high - found.ci_low == pytest.approx(
        (plain.ci_high - plain.ci_low) * (47 / 36) ** 0.5
    )


def test_each_member_loses_its_own_trend():
    x = field(60, 3).rename(cell="member")
    sloped = x + xr.DataArray(np.outer(np.arange(60), [1, -2, 3]), dims=x.dims)
    options = {"dim": ["time", "member"], "remove": "trend", "step": "month"}
    assert_same(sloped.assoc.corr(index(60), **options), x.assoc.corr(index(60), **options), 1e-9)


def test_a_map_needs_no_copy_of_the_field():
    x, y = field(480, 20_000).astype("f4"), index(480)
    x[:, :70].assoc.corr(y, remove=BOTH)
    tracemalloc.start()
    x.assoc.corr(y, remove=BOTH, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 4


def test_what_cannot_be_removed_is_refused():
    frame = field().to_pandas()
    with pytest.raises(ValueError, match=r'remove="season" needs dates.*set_index'):
        frame.reset_index(drop=True).assoc.matrix(remove="season")
    with pytest.raises(ValueError, match="Did you mean 'season'"):
        frame.assoc.matrix(remove="seasons")
    with pytest.raises(ValueError, match="takes columns as categories"):
        frame.assoc.matrix("mixed", remove="trend")
