import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import assoc_accessor as aa
from tests.methods.gram.naive import MARGINS, cosine, dependent, distances


def statistic(x, y, method="dcor"):
    return aa.pair(x, y, method, pvalue=None, ci=None).statistic


@pytest.mark.parametrize("margin", MARGINS)
@pytest.mark.parametrize("n", [7, 8, 32, 33, 65, 400])
def test_single_columns_equal_oracle(n, margin):
    x, y = dependent(n, margin)
    a, b = distances(x), distances(y)
    assert statistic(x, y) == pytest.approx(cosine(a, b) ** 0.5, rel=1e-11)
    assert statistic(x, y, "dcor_unbiased") == pytest.approx(cosine(a, b, True), abs=1e-12)


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_very_short_columns(n):
    x, y = dependent(n)
    assert statistic(x, y) == pytest.approx(cosine(distances(x), distances(y)) ** 0.5)
    assert np.isnan(statistic(x, y, "dcor_unbiased")) == (n < 4)


def test_matrix_with_gaps_equals_oracle():
    rng = np.random.default_rng(1)
    df = pd.DataFrame(rng.normal(size=(40, 4)).round(1)).mask(rng.random((40, 4)) < 0.1)
    found = df.assoc.matrix("dcor").statistic
    for a, b in np.ndindex(4, 4):
        x, y = df[[a, b]].dropna().to_numpy().T
        assert found.loc[a, b] == pytest.approx(cosine(distances(x), distances(y)) ** 0.5)


@pytest.mark.parametrize("unbiased", [False, True])
@pytest.mark.parametrize(("p", "q"), [(1, 3), (3, 1), (2, 4)])
def test_blocks_equal_oracle(p, q, unbiased):
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(30, p)), rng.integers(0, 3, (30, q))
    expected = cosine(distances(x), distances(y), unbiased) ** (1 if unbiased else 0.5)
    assert statistic(x, y, aa.Dcor(unbiased)) == pytest.approx(expected, rel=1e-11)
    assert statistic(x * 1e200, y * 1e-200, aa.Dcor(unbiased)) == pytest.approx(expected, rel=1e-11)


def test_named_custom_and_precomputed_metrics_agree():
    x, y = np.random.default_rng(3).normal(size=(2, 25, 3))
    a, b = cdist(x, x, "cityblock"), cdist(y, y, "cityblock")
    expected = pytest.approx(cosine(a, b) ** 0.5, rel=1e-11)
    assert statistic(x * 1e307, y, aa.Dcor(metric="cityblock")) == expected
    assert statistic(x, y, aa.Dcor(metric=lambda v: cdist(v, v, "cityblock"))) == expected
    assert statistic(a, b, aa.Dcor(metric="precomputed")) == expected


@pytest.mark.parametrize("outlier", [1e9, 1e300])
def test_unbiased_statistic_does_not_depend_on_how_far_out_the_largest_value_is(outlier):
    x, y = dependent(50)
    expected = cosine(distances(x), distances(y), True)
    x[x.argmax()] = outlier
    assert statistic(x, y, "dcor_unbiased") == pytest.approx(expected, abs=1e-13)


def test_long_integer_columns():
    x, y = np.tile([0, 1, 4, 6], 25_000), np.tile([5, 0, 9, 2], 25_000)
    assert statistic(x, y) == pytest.approx(0.593147171378, abs=1e-11)


def test_exactly_balanced_design_gives_zero():
    x, y = np.meshgrid([0.1, 0.7, 1.9], [0.3, 0.4, 2.2, 5.0])
    assert statistic(x.ravel(), y.ravel()) == 0.0


def test_long_copy_needs_no_matrix_and_no_resampling():
    x = np.arange(50_000)
    aa.pair(x[:30], x[:30], "dcor")
    tracemalloc.start()
    found = aa.pair(x, x, "dcor")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.statistic, found.test, found.ci_high) == (1.0, "pearson3", 1.0)
    assert 0 < found.pvalue < 1e-100
    assert peak < 30e6


def test_observed_order_counts():
    x = np.arange(20)
    assert aa.pair(x, x**2, "dcor", pvalue="permutation", n_resamples=99).pvalue == 0.01


def test_negative_unbiased_estimate():
    x = np.arange(30)
    found = aa.pair(x, 2 * x % 19, "dcor_unbiased", pvalue="chi2")
    assert found.statistic == pytest.approx(-0.0137393, abs=1e-7)
    assert found.pvalue == pytest.approx(0.443263, abs=1e-6)
    assert found.ci_low <= found.statistic < found.ci_high


@pytest.mark.parametrize("test", ["t", "chi2"])
def test_named_tests_use_the_unbiased_statistic(test):
    x, y = dependent(40)
    biased, unbiased = (aa.pair(x, y, m, pvalue=test).pvalue for m in ("dcor", "dcor_unbiased"))
    assert biased == pytest.approx(unbiased, rel=1e-10)
    assert aa.pair(x, x, "dcor", pvalue=test).pvalue > 0


@pytest.mark.parametrize(
    ("metric", "error", "message"),
    [
        (lambda v: v, ValueError, "shape"),
        (lambda v: v - v.T, ValueError, "transpose"),
        (lambda v: np.full((9, 9), np.nan), ValueError, "NaN"),
        (lambda v: "far", TypeError, "gave a str"),
        ("cosine", ValueError, "undefined"),
    ],
)
def test_unusable_metrics_are_explained(metric, error, message):
    with pytest.raises(error, match=message):
        statistic(np.arange(9), np.arange(9), aa.Dcor(metric=metric))


def test_bad_settings_and_sizes_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'euclidean'"):
        aa.Dcor(metric="euclidian")
    with pytest.raises(TypeError, match="True or False"):
        aa.Dcor(unbiased="yes")
    block = np.arange(40_000).reshape(-1, 2)
    with pytest.raises(ValueError, match=r"10,000 rows.*Single columns"):
        statistic(block, block)
