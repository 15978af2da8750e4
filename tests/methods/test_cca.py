import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assoc_accessor as aa
from assoc_accessor.inference.null_shape import margin_shape, null_shape
from assoc_accessor.inference.pairs import Pairs


def naive_correlations(x, y):
    p = x.shape[1]
    s = np.cov(x, y, rowvar=False)
    product = np.linalg.solve(s[:p, :p], s[:p, p:]) @ np.linalg.solve(s[p:, p:], s[p:, :p])
    return np.sqrt(np.sort(np.abs(np.linalg.eigvals(product)))[::-1][: min(p, y.shape[1])])


def blocks(n, p, q, rho=0.5, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(n, p)), rng.normal(size=(n, q))
    y[:, 0] = rho * x[:, 0] + np.sqrt(1 - rho**2) * y[:, 0]
    return x, y


@pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 1), (1, 4), (2, 2), (5, 3)])
def test_statistic_and_rao_test_equal_oracle(p, q):
    x, y = blocks(41, p, q)
    x, y = x.round(1), y.round()
    correlations = naive_correlations(x[1:], y[1:])
    e = np.sqrt((p * p * q * q - 4) / (p * p + q * q - 5)) if p * q > 2 else 1
    freedom = e * (39 - (p + q + 1) / 2) - p * q / 2 + 1
    f = (np.prod(1 - correlations**2) ** (-1 / e) - 1) * freedom / (p * q)
    x[0, 0] = np.nan
    found = aa.pair(x, y, "cca", pvalue="asymptotic")
    assert found.statistic == pytest.approx(correlations[0], rel=1e-11)
    assert found.pvalue == pytest.approx(stats.f.sf(f, p * q, freedom), rel=1e-9)
    assert found.ci_low <= found.statistic <= found.ci_high


def test_matrix_is_the_size_of_pearson():
    df = pd.DataFrame(blocks(30, 6, 1)[0])
    np.testing.assert_allclose(df.assoc.matrix("cca").statistic, df.corr().abs(), atol=1e-14)


def test_collinear_flat_and_rescaled_columns_change_nothing():
    x, y = blocks(40, 2, 2)
    padded = np.column_stack([x * [1e200, 1e-200], x.sum(axis=1), np.full(40, 0.1)])
    expected, found = (aa.pair(block, y, "cca", pvalue="asymptotic") for block in (x, padded))
    for field in ("statistic", "pvalue", "ci_low", "ci_high"):
        assert found[field] == pytest.approx(expected[field], rel=1e-9)


def test_a_line_gives_exactly_one():
    found = aa.pair(np.arange(7), np.arange(7), "cca")
    assert found.statistic == 1.0
    assert found.pvalue < 0.005


@pytest.mark.parametrize(("p", "q"), [(6, 4), (15, 1), (12, 12)])
def test_too_many_columns_fit_anything(p, q):
    x, y = blocks(10, p, q)
    found = aa.pair(x, y, "cca")
    assert (found.statistic, found.pvalue, found.ci_low, found.ci_high) == (1, 1, 0, 1)
    assert np.isnan(aa.pair(x, y, "cca", pvalue="asymptotic").pvalue)


@pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 1), (1, 2), (2, 2)])
def test_exact_test_equals_enumeration(p, q):
    x, y = blocks(6, p, q)
    orders = itertools.permutations(range(6))
    null = np.array([naive_correlations(x, y[list(order)])[0] for order in orders])
    found = aa.pair(x, y, "cca", pvalue="exact")
    assert found.pvalue == pytest.approx(np.mean(null >= null[0] - 1e-11))


def test_null_shape_equals_enumeration():
    x, y = (stats.zscore(np.exp(v[:, 0])) / np.sqrt(7) for v in blocks(7, 1, 1))
    null = np.array(list(itertools.permutations(y))) @ x
    shapes = (margin_shape(v[None, None]) for v in (x, y))
    skewness, surplus = null_shape(*shapes, Pairs((1, 1)), 7)
    assert skewness[0] == pytest.approx(abs(stats.skew(null)))
    assert surplus[0] - 6 / 8 == pytest.approx(stats.kurtosis(null))


@pytest.mark.parametrize("width", [1, 3])
def test_auto_permutes_when_both_sides_are_skewed(width):
    x, y = blocks(100, width, width, rho=0)
    assert aa.pair(x, y, "cca").test == "asymptotic"
    assert aa.pair(np.exp(x), np.exp(y), "cca").test == ("table" if width == 1 else "permutation")


def test_interval_equals_a_jackknife_by_hand():
    x, y = (v[:, 0] for v in blocks(25, 1, 1, rho=-0.8))
    r = np.corrcoef(x, y)[0, 1]
    left_out = np.array([np.corrcoef(np.delete(x, i), np.delete(y, i))[0, 1] for i in range(25)])
    error = 24 * left_out.std() / (1 - r**2) / np.sqrt(22)
    half = stats.t.ppf(0.975, 50 / max(stats.kurtosis(left_out) + 2, 2)) * error
    found = aa.pair(x, y, "cca")
    assert [found.ci_low, found.ci_high] == pytest.approx(
        np.tanh(np.arctanh(-r) + np.array([-half, half]))
    )


@pytest.mark.parametrize("rho", [0, 0.3, 0.8])
def test_interval_for_blocks_covers_despite_the_bias(rho):
    results = [aa.pair(*blocks(40, 4, 3, rho, seed), "cca", pvalue=None) for seed in range(300)]
    assert np.mean([result.ci_low <= rho <= result.ci_high for result in results]) > 0.92
    assert np.mean([result.ci_low for result in results]) > rho - 0.31
