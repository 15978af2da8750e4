"""`slope=` and `trend`, against SciPy."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.calls.time.series import cycle, field, index, rejected
from tests.samples import assert_same

SLOPES = ["slope", "slope_low", "slope_high"]


def by_scipy(method, response, predictor):
    seen = ~np.isnan(response + predictor)
    response, predictor = response[seen], predictor[seen]
    if method == "kendall":
        fit = stats.theilslopes(response, predictor)
        return [fit.slope, fit.low_slope, fit.high_slope]
    fit = stats.linregress(predictor, response)
    return fit.slope + fit.stderr * stats.t.ppf([0.5, 0.025, 0.975], seen.sum() - 2)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
@pytest.mark.parametrize("way", ["xy", "yx"])
def test_a_regression_map(method, way):
    y = index().round(1)
    x = (field(gaps=0.02) + 2 * y).round(1)
    found = x.assoc.corr(y, method, slope=way)
    for cell in range(5):
        sides = (x.values[:, cell], y.values)[:: 1 if way == "xy" else -1]
        np.testing.assert_allclose(found[SLOPES].to_dataarray()[:, cell], by_scipy(method, *sides))
    assert_same(x.chunk(time=50, cell=2).assoc.corr(y, method, slope=way).compute(), found)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_a_matrix_has_a_slope_each_way(method):
    frame = field(40, 3, gaps=0.05).to_pandas() * [1, 10, 100]
    found = frame.assoc.matrix(method, slope="xy")
    assert found.fields[-3:] == tuple(SLOPES)
    for x, y in [(0, 2), (2, 0)]:
        expected = by_scipy(method, frame[x].values, frame[y].values)
        np.testing.assert_allclose([found[name].loc[x, y] for name in SLOPES], expected)
    assert_same(frame.assoc.matrix(method, slope="xy", chunks=1).compute(), found)
    best = frame.assoc.top(1, method, slope="xy")
    assert best.slope[0] == pytest.approx(found.slope.loc[best.x[0], best.y[0]])
    assert_same(frame.assoc.top(1, method, slope="xy", chunks=2).compute(), best)


def test_weights_and_covariates_give_the_regression_coefficient():
    x, y, z, w = field(cells=4).values.T
    w, design = abs(w), np.column_stack([y, z, np.ones(120)])
    series = pd.Series(x)
    expected = np.linalg.lstsq(design * w[:, None] ** 0.5, x * w**0.5)[0][0]
    assert series.assoc.corr(y, slope="xy", weights=w, covariates=z).slope == pytest.approx(
        expected
    )
    fit, squares = np.linalg.lstsq(design, x)[:2]
    error = np.sqrt(squares[0] / 117 * np.linalg.inv(design.T @ design)[0, 0])
    found = series.assoc.corr(y, slope="xy", covariates=z)
    assert found.slope_high == pytest.approx(fit[0] + stats.t.ppf(0.975, 117) * error)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
@pytest.mark.filterwarnings("ignore:The rows are not independent")
def test_limits_allow_for_persistence(method):
    y, noise = (field(150, 1_000, phi=0.7, seed=seed) for seed in (1, 2))

    def limits(cells, **options):
        x = (2 * y + noise)[:, :cells]
        found = x.assoc.corr(y[:, :cells], method, slope="xy", pvalue=None, **options)
        return found.slope_low, found.slope_high

    low, high = limits(1_000, autocorrelation="ar1")
    assert 0.92 < ((low < 2) & (high > 2)).mean() < 0.985
    plain, blocks = (
        np.subtract(*limits(20, **o)).mean() for o in ({}, {"block_size": 10, "n_resamples": 199})
    )
    assert 1.3 < blocks / plain < 1.8  # the true ratio is 1.7


def test_one_sided_limits_and_none():
    x, y = field().to_pandas()[0], index().to_pandas()
    found = x.assoc.corr(y, slope="xy", alternative="greater", confidence_level=0.975)
    assert found.slope_low == pytest.approx(x.assoc.corr(y, slope="xy").slope_low)
    assert found.slope_high == np.inf
    assert x.assoc.corr(y, slope="xy", ci=None, pvalue=None).fields == ("statistic", "n", "slope")


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_a_trend_is_per_year_in_every_container(method):
    x = field(gaps=0.03)
    years = (x.time - x.time[0]).values / np.timedelta64(1, "D") / 365.25
    x = x + 0.3 * years[:, None]
    found = x.assoc.trend(method)
    np.testing.assert_allclose(
        found[SLOPES].to_dataarray()[:, 2], by_scipy(method, x.values[:, 2], years)
    )
    assert found.slope.long_name.endswith("per year")
    assert_same(x[::-1].chunk(time=50).assoc.trend(method).compute(), found, 1e-9)
    assert_same(x.to_dataset().assoc.trend(method).squeeze("variable", drop=True), found)
    frame = x.to_pandas()
    for table in (frame, frame.reset_index()):
        np.testing.assert_allclose(table.assoc.trend(method).slope, found.slope)
        lazy = dd.from_pandas(table, 3).assoc.trend(method, autocorrelation="ar1").compute()
        assert_same(lazy, table.assoc.trend(method, autocorrelation="ar1"), 1e-9)


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_year_is_the_calendar_s_own(calendar):
    time = xr.date_range("0001-01-01", periods=30, freq="YS", calendar=calendar)
    rising = xr.DataArray(2.0 * np.arange(30), {"time": time})
    assert rising.assoc.trend().slope == pytest.approx(2)


def test_a_trend_along_numbers_and_without_a_slope():
    x = xr.DataArray([1.0, 3, 5, 7, 9], {"depth": [0, 10, 20, 30, 40]})
    assert x.assoc.trend(dim="depth").slope == pytest.approx(0.2)
    assert x.drop_vars("depth").assoc.trend(dim="depth").slope == pytest.approx(2)
    ranked = x.assoc.trend("spearman", dim="depth")
    assert (ranked.statistic, "slope" in ranked) == (1, False)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
@pytest.mark.parametrize("kind", ["ar1", "bartlett"])
def test_a_trend_takes_persistence_from_its_residuals(method, kind):
    noise = field(120, 2_000, phi=0.6)
    assert 0.03 < rejected(noise.assoc.trend(method, autocorrelation=kind)) < 0.07
    rising = noise[:, :50] + cycle(noise) + 0.5 * np.arange(120)[:, None]
    found = rising.assoc.trend(method, autocorrelation=kind, remove="season")
    assert (found.pvalue < 1e-3).all()
    assert found.slope.mean() == pytest.approx(6, abs=0.02)


def test_what_has_no_slope_is_refused():
    frame = field().to_pandas()
    with pytest.raises(ValueError, match=r"'spearman' has no slope.*'pearson', 'kendall'"):
        frame.assoc.matrix("spearman", slope="xy")
    with pytest.raises(TypeError, match=r"'time' has type datetime64.*trend\(\)"):
        frame.reset_index().assoc.matrix(slope="xy")
    with pytest.raises(ValueError, match="leaves no trend"):
        frame.assoc.trend(remove="trend")
    with pytest.raises(ValueError, match="no spectrum"):
        frame.assoc.trend(pvalue="phase")
    with pytest.raises(ValueError, match="a date or a number for each row"):
        frame.set_axis(frame.index.astype(str)).assoc.trend()
