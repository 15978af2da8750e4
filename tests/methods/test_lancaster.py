import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import assoc_accessor as aa

RANK, LINEAR = aa.Lancaster(), aa.Lancaster(type="linear")
MIDPOINT = aa.Lancaster(scores="midpoint")


def naive_scores(values, weights, measure):
    """Scores under row weights that average 1, so that they can be differentiated."""
    n = len(values)
    if measure.type == "linear":
        return values - np.average(values, weights=weights)
    rank = (np.sign(values[:, None] - values) + 1) / 2 @ weights + 0.5
    return stats.norm.ppf(rank / (n + 1) if measure.scores == "waerden" else (rank - 0.5) / n)


def naive_components(x, y, measure, weights=None):
    weights = np.ones(len(x)) if weights is None else weights
    u, v = naive_scores(x, weights, measure), naive_scores(y, weights, measure)
    covariances = [np.cov(u**power, v**power, aweights=weights) for power in (1, 2)]
    return np.array([s[0, 1] / np.sqrt(s[0, 0] * s[1, 1]) for s in covariances])


def sample(n, seed=0, rho=0.5):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return x, rho * x + np.sqrt(1 - rho**2) * noise


def limits(result):
    return np.array([result.ci_low, result.ci_high])


@pytest.mark.parametrize("measure", [RANK, MIDPOINT, LINEAR])
def test_matrix_with_ties_and_gaps_equals_oracle(measure):
    values = np.random.default_rng(1).exponential(size=(40, 5)).round(1)
    values[[3, 8, 9], [0, 1, 1]] = np.nan
    found = pd.DataFrame(values).assoc.matrix(measure, pvalue=None)
    for i, j in itertools.permutations(range(5), 2):
        x, y = values[~np.isnan(values[:, i] + values[:, j])][:, [i, j]].T
        expected = naive_components(x, y, measure)
        assert [found.rho1.iloc[i, j], found.rho2.iloc[i, j]] == pytest.approx(expected, abs=1e-12)
        assert found.statistic.iloc[i, j] == pytest.approx(abs(expected).max(), abs=1e-12)


@pytest.mark.parametrize("measure", [RANK, MIDPOINT, LINEAR])
@pytest.mark.parametrize("decimals", [0, 9])
def test_plugin_covariance_equals_numerical_influence(measure, decimals):
    x, y = (v.round(decimals) for v in sample(30))
    steps = 1e-7 * (30 * np.eye(30) - 1)
    influence = [
        (naive_components(x, y, measure, 1 + step) - naive_components(x, y, measure, 1 - step))
        / 2e-7
        for step in steps
    ]
    found = aa.pair(x, y, measure, pvalue=None, ci="plugin").covariance
    np.testing.assert_allclose(found, np.cov(influence, rowvar=False, ddof=0), rtol=1e-5)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_conservative_limit_solves_the_law_of_the_maximum(level):
    found = aa.pair(*sample(200, rho=0.7), RANK, ci="plugin", confidence_level=level)
    cdf = partial(stats.multivariate_normal.cdf, cov=found.covariance, abseps=1e-10)
    quantile = optimize.brentq(lambda t: cdf([t, t]) - (1 + level) / 2, 0, 20)
    assert found.ci_low == pytest.approx(found.statistic - quantile / np.sqrt(200), abs=1e-6)


@pytest.mark.parametrize("measure", [RANK, LINEAR])
@pytest.mark.parametrize("ci", ["auto", "plugin", "pretest", "bootstrap"])
def test_negating_y_keeps_the_interval(measure, ci):
    x, y = sample(40)
    options = {"pvalue": None, "ci": ci, "n_resamples": 300 if ci == "bootstrap" else None}
    same, negated = aa.pair(x, y, measure, **options), aa.pair(x, -y, measure, **options)
    np.testing.assert_allclose(limits(negated), limits(same), atol=1e-12)
    assert negated.rho1 == pytest.approx(-same.rho1)


@pytest.mark.parametrize("ci", ["auto", "plugin", "bootstrap"])
def test_conservative_interval_holds_the_plain_one(ci):
    x, y = sample(40, rho=0.9)
    wide, plain = (aa.pair(x, y, aa.Lancaster(conservative=c), ci=ci) for c in (True, False))
    assert wide.ci_high >= plain.ci_high > plain.statistic > plain.ci_low
    assert wide.ci_low <= plain.ci_low


@pytest.mark.parametrize("measure", [RANK, LINEAR])
def test_exact_test_equals_enumeration(measure):
    x, y = sample(5, seed=2)
    y[0] = y[1]
    orders = itertools.permutations(y)
    null = np.array([abs(naive_components(x, np.array(order), measure)).max() for order in orders])
    found = aa.pair(x, y, measure)
    assert found.test == "exact"
    assert found.pvalue == pytest.approx(np.mean(null >= null[0] - 1e-12))


@pytest.mark.parametrize("measure", [RANK, LINEAR])
@pytest.mark.parametrize("ci", ["auto", "plugin", "pretest", "bootstrap"])
def test_flat_squares_leave_the_first_component(measure, ci):
    x, y = sample(40)
    x = np.where(x > np.median(x), 0.1, 0.7) + 1e9
    found = aa.pair(x, y, measure, pvalue="asymptotic", ci=ci)
    assert np.isnan(found.rho2)
    assert found.ci_low < found.statistic == abs(found.rho1) < found.ci_high
    assert found.pvalue == pytest.approx(2 * stats.norm.sf(np.sqrt(40) * found.statistic))


@pytest.mark.parametrize("measure", [RANK, LINEAR])
@pytest.mark.parametrize("ci", ["auto", "plugin", "pretest"])
def test_a_copy_gives_one(measure, ci):
    x = sample(40)[0]
    found = aa.pair(x, x, measure, ci=ci)
    assert found.statistic == found.ci_high == 1
    assert found.ci_low > 0.999


def test_pearson3_follows_the_permutation_law_where_the_normal_law_does_not():
    x, y = sample(150, rho=0)
    x[:3], y[:3] = [4, -4, 3.9], [4, 4.1, -4]
    pearson3, normal, permutation = (
        aa.pair(x, y, RANK, pvalue=test, ci=None, n_resamples=draws).pvalue
        for test, draws in [("pearson3", None), ("asymptotic", None), ("permutation", 300_000)]
    )
    assert pearson3 == pytest.approx(permutation, rel=0.3)
    assert normal < permutation / 1.5


@pytest.mark.parametrize(
    ("n", "measure", "test"),
    [
        (20, RANK, "permutation"),
        (100, RANK, "pearson3"),
        (3_000, RANK, "asymptotic"),
        (100, LINEAR, "table"),
    ],
)
def test_auto_on_skewed_data(n, measure, test):
    x, y = np.exp(sample(n, rho=0))
    assert aa.pair(x, y, measure, ci=None).test == test


@pytest.mark.parametrize("measure", [RANK, LINEAR])
@pytest.mark.parametrize("rho", [0.2, 0.95])
def test_interval_covers(measure, rho):
    x, y = (xr.DataArray(v.reshape(-1, 30), dims=["run", "time"]) for v in sample(90_000, rho=rho))
    found = x.assoc.corr(y, measure, pvalue=None)
    assert 0.94 < ((found.ci_low <= rho) & (rho <= found.ci_high)).mean() < 0.988


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'linear'"):
        aa.Lancaster(type="linaer")
    with pytest.raises(ValueError, match="uses no ranks"):
        aa.Lancaster(type="linear", scores="midpoint")
    with pytest.raises(TypeError, match="True or False"):
        aa.Lancaster(conservative="yes")
