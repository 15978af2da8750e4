"""`pvalue="robust"` and `ci="robust"`."""

from functools import partial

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
@pytest.mark.slow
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
    assert (robust <= 0.05).mean() > (classic <= 0.05).mean() - 0.06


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
    assert 0.01 < (pvalues <= 0.05).mean() < 0.06  # as cautious as its interval, on such skew
    assert (pvalues <= 0.001).sum() <= 14


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall", "bicor", "polychoric"])
def test_it_tests_for_zero_and_agrees_with_its_interval(method):
    x = np.tile(np.arange(300) < 60, (600, 1)) * 1.0
    y = np.random.default_rng(1).normal(size=x.shape) * (1 + 2 * x)
    found = many_pairs(x, y, method, **ROBUST)
    assert (many_pairs(x, y, method, ci=None).pvalue < 0.05).mean() > 0.1
    assert 0.025 < (found.pvalue < 0.05).mean() < 0.07
    assert ((found.pvalue < 0.05) == ((found.ci_low > 0) | (found.ci_high < 0))).all()


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_a_one_sided_test_agrees_with_its_interval(alternative):
    x = np.tile(np.arange(100) < 20, (100, 1)) * 1.0
    y = np.random.default_rng(0).normal(size=x.shape) * (1 + 2 * x)
    found = many_pairs(x, y, "spearman", alternative=alternative, **ROBUST)
    assert (found.pvalue < 0.05).any()
    assert ((found.pvalue < 0.05) == ((found.ci_low > 0) | (found.ci_high < 0))).all()


def test_with_weights_that_follow_the_tails_it_finds_what_its_interval_finds():
    x, y = dependent("normal", 0.25, np.random.default_rng(0), (200, 300))
    weights = xr.DataArray(1 / (0.2 + x**2 + y**2), dims=["run", "time"])
    found = many_pairs(x, y, "pearson", weights=weights, **ROBUST)
    alone = many_pairs(x, y, "pearson", weights=weights, pvalue=None, ci="robust")
    assert 0.2 < (found.pvalue < 0.05).mean() == (alone.ci_low > 0).mean()


@pytest.mark.parametrize("seed", range(3))
def test_weighted_spearman_keeps_its_ties(seed):
    rng = np.random.default_rng(seed)
    x, other, copies = rng.random((3, 60)) < 0.4
    frame = pd.DataFrame({"z": rng.normal(size=60), "x": x, "y": np.where(copies, x, other)})
    weights = rng.lognormal(size=60) if seed else rng.integers(1, 4, 60)
    found = [frame.assoc.pair("x", "y", "spearman", weights=k * weights).pvalue for k in (1, 3)]
    in_matrix = frame.assoc.matrix("spearman", weights=weights).pvalue.loc["x", "y"]
    assert found == pytest.approx([in_matrix] * 2, rel=1e-9)


def test_a_difference_of_skewed_columns_gets_the_note():
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(size=(100, 1)) + rng.normal(size=(100, 3)))
    frame = pd.DataFrame(values, columns=list("abc")).assign(group=np.arange(100) % 2)
    for call in (
        partial(frame.assoc.difference, ("a", "b"), ("a", "c")),
        partial(frame.assoc.pair, "a", "b", by="group", contrast=(0, 1)),
    ):
        assert "Skew or heavy tails" in call(ci=None).notes[0]
        assert call(**ROBUST).notes == ()
