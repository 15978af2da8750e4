import tracemalloc

import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa
from assoc_accessor.methods.shared.gram.kernels.gaussian import median_distance
from tests.methods.gram import naive
from tests.methods.gram.naive import MARGINS, cosine, dependent, distances, gaussian, linear


def statistic(x, y, **settings):
    return aa.pair(x, y, aa.Hsic(**settings), pvalue=None, ci=None).statistic


@pytest.mark.parametrize("margin", MARGINS)
def test_median_distance_is_exact(margin):
    for n in [*range(2, 40), 301]:
        x = np.sort(MARGINS[margin](np.random.default_rng(n), n))
        if x[0] < x[-1]:
            assert median_distance(x) == pytest.approx(float(naive.median_distance(x)), rel=1e-15)


@pytest.mark.parametrize("unbiased", [False, True])
@pytest.mark.parametrize("margin", MARGINS)
@pytest.mark.parametrize("n", [7, 30, 400])
def test_single_columns_equal_oracle(n, margin, unbiased):
    x, y = dependent(n, margin)
    expected = cosine(gaussian(x), gaussian(y), unbiased)
    assert statistic(x, y, unbiased=unbiased) == pytest.approx(expected, abs=1e-11)


def test_matrix_with_gaps_equals_oracle():
    rng = np.random.default_rng(1)
    df = pd.DataFrame(rng.normal(size=(40, 4)).round(1)).mask(rng.random((40, 4)) < 0.1)
    found = df.assoc.matrix("hsic").statistic
    for a, b in np.ndindex(4, 4):
        x, y = df[[a, b]].dropna().to_numpy().T
        assert found.loc[a, b] == pytest.approx(cosine(gaussian(x), gaussian(y)), rel=1e-9)


@pytest.mark.parametrize("unbiased", [False, True])
@pytest.mark.parametrize("bandwidth", [1e-5, 1e-3, 0.03, 1.0, 300.0])
def test_any_bandwidth_equals_oracle(bandwidth, unbiased):
    x, y = dependent(350)
    expected = cosine(gaussian(x, bandwidth), gaussian(y, bandwidth), unbiased)
    found = statistic(x, y, bandwidth=bandwidth, unbiased=unbiased)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("width", [1, 2])
def test_extreme_bandwidths_reach_their_limits(width):
    x, y = np.random.default_rng(2).normal(size=(2, 200, width))
    for wide in (1e8, 1e300):
        assert statistic(x, y, bandwidth=wide) == pytest.approx(cosine(linear(x), linear(y)))
    narrow = aa.pair(x, y, aa.Hsic(bandwidth=1e-300), pvalue="pearson3")
    assert (narrow.statistic, narrow.pvalue, narrow.ci_low) == (1.0, 1.0, 0.0)
    assert statistic(x, y, bandwidth=1e-300, unbiased=True) == 0.0


def test_unbiased_statistic_survives_a_kernel_that_is_nearly_the_identity():
    rng = np.random.default_rng(3)
    x, y = np.arange(30) + 0.1 * rng.random((2, 30))
    expected = cosine(gaussian(x, 0.12), gaussian(y, 0.12), True)
    assert statistic(x, y, bandwidth=0.12, unbiased=True) == pytest.approx(expected, rel=1e-9)


def test_outliers_and_a_tight_cluster():
    x, y = dependent(900)
    x[:700] *= 1e-7
    y[:2] = 1e100, -1e100
    expected = pytest.approx(cosine(gaussian(x), gaussian(y)), rel=1e-9)
    y[:2] = 1.7e308, -1.7e308
    assert statistic(x, y) == expected
    assert statistic(y, x) == expected


@pytest.mark.parametrize("unbiased", [False, True])
@pytest.mark.parametrize(("p", "q"), [(1, 1), (1, 3), (2, 4)])
def test_kernels_equal_oracle(p, q, unbiased):
    rng = np.random.default_rng(4)
    x, y = rng.normal(size=(30, p)), rng.integers(0, 3, (30, q))
    x[0] = 1e4
    kernels = {
        "gaussian": gaussian,
        "laplacian": lambda v: np.exp(-distances(v) / naive.median_distance(v)),
        "linear": linear,
    }
    for name, kernel in kernels.items():
        a, b = kernel(x), kernel(y)
        expected = pytest.approx(cosine(a, b, unbiased), abs=1e-11)
        assert statistic(x, y, kernel=name, unbiased=unbiased) == expected
        assert statistic(x, y, kernel=kernel, unbiased=unbiased) == expected
        a, b = a.astype(float), b.astype(float)
        assert statistic(a, b, kernel="precomputed", unbiased=unbiased) == expected


@pytest.mark.parametrize("margin", ["even", "cauchy"])
def test_long_copy_needs_no_matrix_and_no_resampling(margin):
    x = np.arange(50_000) if margin == "even" else dependent(50_000, margin)[0]
    aa.pair(x[:30], x[:30], "hsic")
    tracemalloc.start()
    found = aa.pair(x, x, "hsic")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.statistic, found.test) == (1.0, "pearson3")
    assert peak < 200e6


def test_gamma_test_uses_the_biased_statistic():
    x, y = dependent(40)
    biased, unbiased = (aa.pair(x, y, aa.Hsic(unbiased=u), pvalue="gamma") for u in (False, True))
    assert biased.pvalue == pytest.approx(unbiased.pvalue, rel=1e-9)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        *(({"bandwidth": h}, "positive number") for h in (0, -1, np.nan, np.inf, "mean", True)),
        ({"kernel": "linear", "bandwidth": 1.0}, "have a bandwidth"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        aa.Hsic(**settings)


def test_long_matrices_are_refused():
    x = np.arange(20_000)
    with pytest.raises(ValueError, match=r"10,000 rows.*Single columns"):
        statistic(x, x, kernel="laplacian")
