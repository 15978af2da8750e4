import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import assoc_accessor as aa
from tests.samples import STATISTIC_ONLY


def naive_xi(x, y):
    """For x without ties."""
    keep = ~np.isnan(x + y)
    y = y[keep][np.argsort(x[keep])]
    n = len(y)
    at_most, at_least = (y <= y[:, None]).sum(axis=1), (y >= y[:, None]).sum(axis=1)
    return 1 - n * np.abs(np.diff(at_most)).sum() / (2 * (at_least * (n - at_least)).sum())


def noisy_parabola(n, seed=0, step=None):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    y = x**2 + noise
    return x, y if step is None else np.round(y / step)


@pytest.mark.parametrize("columns", [3, 37])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_matrix_equals_oracle(columns, gaps):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(41, 17))
    y = np.round(2 * rng.normal(size=(41, columns)) + x[:, :1] ** 2)
    x[rng.random(x.shape) < gaps] = np.nan
    y[rng.random(y.shape) < gaps] = np.nan
    found = pd.DataFrame(x).assoc.matrix("xi", other=pd.DataFrame(y), **STATISTIC_ONLY)
    expected = [[naive_xi(a, b) for b in y.T] for a in x.T]
    np.testing.assert_allclose(found.statistic, expected, atol=1e-14)


@pytest.mark.parametrize("step", [None, 1, 4])
@pytest.mark.parametrize("continuous", [False, True])
def test_asymptotic_test_equals_scipy(step, continuous):
    x, y = noisy_parabola(80, step=step)
    found = aa.pair(x, y, aa.Xi(continuous=continuous), pvalue="asymptotic", ci=None)
    expected = stats.chatterjeexi(x, y)
    pvalue = (
        stats.norm.sf(expected.statistic * (80 / 0.4) ** 0.5) if continuous else expected.pvalue
    )
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-12)
    assert found.pvalue == pytest.approx(pvalue, rel=1e-9)


def test_null_variance_survives_a_long_and_nearly_flat_y():
    n = 200_000
    y = np.zeros(n)
    y[[5, 500]] = 1
    found = aa.pair(np.arange(n), y, "xi", pvalue="asymptotic", ci=None)
    # For any two-valued y the variance is exactly 1.
    assert found.pvalue == pytest.approx(stats.norm.sf(n**0.5 * found.statistic), rel=1e-10)


@pytest.mark.parametrize("y", [range(8), [2, 0, 3, 1, 6, 4, 7, 5]])
def test_row_order_does_not_leak_through_ties_in_x(y):
    x = [0] * 4 + [1] * 4
    values = [aa.pair(x, list(y), "xi", rng=s, **STATISTIC_ONLY).statistic for s in range(400)]
    assert np.mean(values) == pytest.approx(1 / 3, abs=0.02)
    assert values[7] == aa.pair(x, list(y), "xi", rng=7, **STATISTIC_ONLY).statistic


def test_flat_columns_give_nan():
    assert np.isnan(aa.pair([1] * 8, np.arange(8), "xi").statistic)
    assert np.isnan(aa.pair(np.arange(8), [1] * 8, "xi").statistic)


def test_symmetric_form_takes_the_larger_direction():
    x, y = noisy_parabola(60)
    larger = max(naive_xi(x, y), naive_xi(y, x))
    found = aa.pair(y, x, aa.Xi(symmetric=True, continuous=True), pvalue="asymptotic")
    tail = stats.norm.sf(larger * (60 / 0.4) ** 0.5)
    assert found.statistic == pytest.approx(larger)
    assert found.pvalue == pytest.approx(tail * (2 - tail))
    assert found.ci_low < larger < found.ci_high


@pytest.mark.parametrize("test", ["asymptotic", "permutation"])
@pytest.mark.parametrize("symmetric", [False, True])
def test_normalising_keeps_the_pvalue(test, symmetric):
    x, y = noisy_parabola(30, step=1)
    options = {"pvalue": test, "n_resamples": 499, "ci": None}
    plain = aa.pair(x, y, aa.Xi(symmetric=symmetric), **options)
    scaled = aa.pair(x, y, aa.Xi(symmetric=symmetric, normalize=True), **options)
    assert scaled.pvalue == plain.pvalue
    assert scaled.statistic > plain.statistic


def test_normalised_form_divides_by_the_ceiling():
    x, y = noisy_parabola(30, step=1)
    ceiling = naive_xi(y + np.arange(30) / 100, y)
    found = aa.pair(x, y, aa.Xi(normalize=True), **STATISTIC_ONLY)
    assert found.statistic == pytest.approx(naive_xi(x, y) / ceiling)


@pytest.mark.parametrize("step", [None, 1])
def test_exact_test_equals_enumeration(step):
    x, y = noisy_parabola(6, seed=3, step=step)
    null = np.array([naive_xi(x, np.array(order)) for order in itertools.permutations(y)])
    found = aa.pair(x, y, "xi")
    assert found.test == "exact"
    assert found.pvalue == pytest.approx(np.mean(null >= naive_xi(x, y) - 1e-12))


def test_auto_counts_runs_where_the_normal_law_fails():
    x, y = noisy_parabola(100)
    assert aa.pair(x, y, "xi", ci=None).test == "asymptotic"
    assert aa.pair(x, y > 3, "xi", ci=None).test == "runs"
    assert aa.pair(x, y.round(1), aa.Xi(continuous=True), ci=None).test == "runs"


def test_bootstrap_is_refused_with_the_reason():
    with pytest.raises(ValueError, match="own neighbour"):
        aa.pair(*noisy_parabola(30), "xi", ci="bootstrap")


def test_settings_must_be_booleans():
    with pytest.raises(TypeError, match="symmetric must be True or False"):
        aa.Xi(symmetric="no")


@pytest.mark.parametrize("rho", [0.2, 0.95])
def test_interval_covers(rho):
    x, noise = xr.DataArray(
        np.random.default_rng(5).normal(size=(2, 500, 30)), dims=["side", "replicate", "time"]
    )
    found = x.assoc.corr(rho * x + np.sqrt(1 - rho**2) * noise, "xi", pvalue=None)
    true = 3 / np.pi * np.arcsin((1 + rho**2) / 2) - 0.5
    assert 0.92 < ((found.ci_low <= true) & (true <= found.ci_high)).mean() < 0.99
    assert ((found.ci_low <= found.statistic) & (found.statistic <= found.ci_high)).all()
