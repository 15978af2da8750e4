"""Default p-values on tied data: as deep as the truth, and as powerful as a permutation test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assoc_accessor as aa
from benchmarks.calibration.simulation import CUTS, dependent, many_pairs
from benchmarks.calibration.tied_power import against_permutation, planted
from tests.inference.exact_tables import columns_of, exact_pvalue
from tests.samples import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::assoc_accessor.AssocWarning")

TABLES = [
    [[8, 2], [3, 7]],
    [[280, 1], [1, 18]],
    [[45, 0], [1, 44]],
    [[20, 8, 2], [5, 12, 13]],
    [[40, 3, 0], [0, 6, 41]],
    [[10, 5, 2], [4, 8, 5], [2, 4, 9]],
    [[18, 1, 0], [1, 17, 1], [0, 1, 19]],
    [[250, 5, 3], [4, 2, 1], [2, 1, 3]],
    [[270, 0, 1], [0, 8, 1], [1, 0, 9]],
    [[2, 4, 12], [5, 7, 4], [14, 3, 0]],
    [[20, 4, 2, 1], [4, 4, 3, 3], [0, 1, 2, 3]],
]


@pytest.mark.parametrize("method", ["spearman", "kendall"])
@pytest.mark.parametrize("table", TABLES, ids=str)
def test_the_default_follows_the_exact_tail(table, method):
    truth, found = exact_pvalue(table, method), aa.pair(*columns_of(table), method).pvalue
    assert truth / 3 <= found <= max(3 * truth, truth**0.7)


@pytest.mark.parametrize("alternative", ["greater", "less"])
@pytest.mark.parametrize("table", [TABLES[3], TABLES[7], TABLES[9]], ids=str)
def test_one_sided_tails(table, alternative):
    truth = exact_pvalue(table, "kendall", alternative)
    found = aa.pair(*columns_of(table), "kendall", alternative=alternative).pvalue
    assert truth / 3 <= found <= 3 * truth


def test_two_binary_columns_get_fisher_s_exact_test():
    table = [[280, 1], [1, 18]]
    found = aa.pair(*columns_of(table), "spearman", alternative="greater")
    assert found.test == "table"
    assert found.pvalue == pytest.approx(stats.fisher_exact(table, "greater").pvalue, rel=1e-9)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "hhg"])
def test_identical_sparse_columns_survive_the_correction(method):
    rng = np.random.default_rng(0)
    counts = (rng.random((300, 100)) < 0.05) * rng.poisson(3, (300, 100))
    counts[:, 1], test = counts[:, 0], "robust" if method == "pearson" else "auto"
    found = pd.DataFrame(counts[:, :16]).assoc.matrix(
        method, pvalue=test, ci=None, adjust="bonferroni"
    )
    assert found.pvalue.loc[0, 1] * 100 * 99 < 0.01
    assert (found.pvalue_adjusted.to_numpy()[2:] < 0.01).sum() == 0


def test_adjust_takes_a_default_that_permutes_below_its_floor():
    x = np.tile([0.0, 0, 0, 0, 1, 2], 10)
    frame = pd.DataFrame({"a": x, "b": x, "c": np.sort(x)})
    options = {"adjust": "bh", "n_resamples": 199}
    assert frame.assoc.matrix("hhg", **options).pvalue.loc["a", "b"] < 1e-8
    assert frame.assoc.matrix("hhg", pvalue="permutation", **options).pvalue.loc["a", "b"] == 0.005


@pytest.mark.parametrize(
    "method", ["pearson table", "spearman", "kendall", "lambda", "xi", "lancaster", "dcor", "hsic"]
)
@pytest.mark.parametrize("margin", ["5 levels", "90% zeros"])
@pytest.mark.slow
def test_the_default_is_close_to_a_long_permutation_test(method, margin):
    found = against_permutation(method, margin, 60, most=6 if method != "lambda" else 18)
    assert found["least"] < found["most"]
    assert not found["missed"]


@pytest.mark.parametrize("method", ["lancaster_linear", "cca", "rv"])
def test_heavy_tails_get_the_permutation_tail(method):
    x, y = np.exp(1.5 * dependent("normal", 0.15, np.random.default_rng(1), (12, 150)))
    found = many_pairs(x, y, method, ci=None).pvalue
    long = many_pairs(x, y, method, ci=None, pvalue="permutation").pvalue
    assert np.abs(np.log(found / long)[long > 0.001]).max() < np.log(2)


@pytest.mark.parametrize("method", ["spearman", "kendall", "lambda", "xi"])
def test_planted_pairs_are_found(method):
    assert planted(method, "5 levels", most=1)["found"] >= (0.1 if method == "xi" else 0.9)


@pytest.mark.parametrize("method", ["spearman", "kendall", "dcor", "cca"])
@pytest.mark.parametrize("margin", ["3 levels", "60% zeros"])
def test_a_table_s_test_depends_on_neither_row_order_nor_side(method, margin):
    rng = np.random.default_rng(2)
    x, y = CUTS[margin](dependent("normal", 0.2, rng, (1, 80)))[:, 0]
    order = rng.permutation(80)
    found, turned = (aa.pair(*xy, method, pvalue="table") for xy in ((x, y), (y[order], x[order])))
    assert found.pvalue == pytest.approx(turned.pvalue, rel=1e-6)


@pytest.mark.slow
def test_autocorrelation_keeps_the_level_on_zeros():
    x, y = np.maximum(np.random.default_rng(3).standard_normal((2, 10_000, 120)) - 1.2816, 0)
    pvalues = many_pairs(x, y, "spearman", ci=None, autocorrelation="ar1").pvalue
    assert 2 <= (pvalues <= 0.001).sum() <= 15
