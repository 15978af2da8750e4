"""`pvalue="robust"` and `ci="robust"`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import assoc_accessor as aa
from benchmarks.calibration.error_rates import coverage, size
from benchmarks.calibration.simulation import dependent, many_pairs
from tests.samples import METHODS, assert_has_fields, assert_same, cell, grid_cell, messy_table

ROBUST = {"pvalue": "robust", "ci": "robust"}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_it(method):
    found = messy_table().assoc.pair("c0", "c5", method, n_resamples=59, **ROBUST)
    assert 0 < found.pvalue <= 1


@pytest.mark.parametrize("margin", ["skewed", "zero-inflated"])
def test_pearson_holds_its_level(margin):
    assert size("pearson", margin, 30, most=10_000)["missed"]
    assert not size("pearson robust", margin, 30, most=10_000)["missed"]


def test_a_shared_scale_is_not_a_correlation():
    x, y = dependent("t3", 0.0, np.random.default_rng(0), (1_000, 100))
    classic, robust = (many_pairs(x, y, "pearson", pvalue=p).pvalue for p in ("auto", "robust"))
    assert (classic <= 0.05).mean() > 0.2
    assert (robust <= 0.05).mean() < 0.065


def test_it_keeps_its_power_on_normal_data():
    x, y = dependent("normal", 0.25, np.random.default_rng(0), (1_000, 100))
    classic, robust = (many_pairs(x, y, "pearson", pvalue=p).pvalue for p in ("auto", "robust"))
    assert (robust <= 0.05).mean() > (classic <= 0.05).mean() - 0.03


@pytest.mark.parametrize(("family", "least"), [("t3", 0.92), ("t5", 0.92), ("lognormal", 0.9)])
@pytest.mark.parametrize("n", [30, 300])
def test_pearson_s_interval_covers(family, least, n):
    assert least <= coverage("pearson robust", family, 0.5, n, most=2_000)["coverage"] < 0.99


@pytest.mark.parametrize("method", ["spearman", "kendall", "mixed"])
def test_rank_intervals_cover_where_fisher_s_do_not(method):
    rho = 0.5 if method == "kendall" else 0.95
    classic, robust = (
        coverage(method, "t3", rho, 300, ci=ci)["coverage"] for ci in ("auto", "robust")
    )
    assert classic < 0.92 < robust < 0.97


def test_the_interval_is_the_jackknife_on_fisher_s_scale():
    x, y = dependent("t5", 0.5, np.random.default_rng(1), (1, 3_000))[:, 0]
    left_out = np.arctanh(
        [np.corrcoef(np.delete(x, k), np.delete(y, k))[0, 1] for k in range(x.size)]
    )
    found = aa.pair(x, y, ci="robust")
    half_width = (np.arctanh(found.ci_high) - np.arctanh(found.ci_low)) / 2
    quantile = half_width / (left_out.std() * np.sqrt(x.size - 1))
    assert stats.norm.isf(0.025) < quantile < stats.t.isf(0.025, 30)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize(
    "extra", [{}, {"weights": "w"}, {"covariates": "w"}, {"autocorrelation": "ar1"}], ids=str
)
def test_tables_fields_and_dask_agree(method, extra):
    frame = np.exp(messy_table(rows=80, columns=4)).assign(w=np.linspace(1, 3, 80))
    pair = frame.assoc.pair("c2", "c3", method, **ROBUST, **extra)
    assert pair.ci_low < pair.statistic < pair.ci_high
    matrix = frame.assoc.matrix(method, **ROBUST, **extra)
    assert_has_fields(cell(matrix, "c2", "c3"), pair, 1e-6)
    assert_same(frame.assoc.matrix(method, chunks=2, **ROBUST, **extra).compute(), matrix, 1e-6)
    series = {name: xr.DataArray(frame[name].to_numpy(), dims="time") for name in frame}
    field = xr.concat([series["c2"], series["c0"]], "cell").T.chunk(time=30)
    given = {option: series.get(value, value) for option, value in extra.items()}
    found = field.assoc.corr(series["c3"], method, **ROBUST, **given).compute()
    assert_has_fields(grid_cell(found, cell=0), pair, 1e-6)


@pytest.mark.parametrize("option", ["weights", "covariates"])
def test_it_holds_its_level_with_weights_and_covariates(option):
    rng = np.random.default_rng(4)
    frame = pd.DataFrame(rng.lognormal(size=(60, 120))).assign(w=rng.uniform(0.5, 2, 60))
    pvalues = frame.assoc.matrix(pvalue="robust", ci=None, **{option: "w"}).to_frame().pvalue
    assert 0.02 < (pvalues <= 0.05).mean() < 0.06
    assert (pvalues <= 0.001).sum() <= 14
