"""Λ's p-values and intervals: against enumeration, against each other, and by simulation."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import chisquare, random_table, rankdata

import assoc_accessor as aa
from assoc_accessor.methods.lambda_corr.null_draws import level_sizes, table_sampler
from tests.methods.lambda_corr.naive import correlated, naive_lambda

pytestmark = pytest.mark.filterwarnings("ignore:Λ is unreliable")

PVALUES = ("pvalue", "pvalue_yx", "pvalue_xy")


def replicates(x, y, method="lambda", **options):
    x, y = (xr.DataArray(a, dims=("replicate", "time")) for a in (x, y))
    return x.assoc.corr(y, method, **options)


def shuffles(rng, values, count):
    return rng.permuted(np.tile(values, (count, 1)), axis=1)


def test_worked_example():
    x, z = np.random.default_rng(0).standard_normal((2, 50))
    result = aa.pair(x, np.exp(0.5 * x + 0.75**0.5 * z), "lambda")
    assert result.statistic == pytest.approx(0.41298497, abs=1e-8)
    assert (result.test, result.pvalue) == ("asymptotic", pytest.approx(0.0085, rel=0.05))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_exact_test_with_ties_counts_every_order(alternative):
    x, y = np.array([1.0, 1, 2, 3, 4, 5]), np.array([2.0, 1, 4, 3, 3, 6])
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    null = turn([naive_lambda(x, np.array(order))[:3] for order in itertools.permutations(y)])
    expected = (null >= turn(naive_lambda(x, y)[:3]) - 1e-12).mean(axis=0)
    result = aa.pair(x, y, "lambda", alternative=alternative, ci=None)
    np.testing.assert_allclose([result[name] for name in PVALUES], expected, atol=1e-12)


@pytest.mark.parametrize("n", [20, 50])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_law_holds_its_level_without_ties(n, alternative):
    x, y = np.random.default_rng(n).standard_normal((2, 150_000, n))
    result = replicates(x, y, ci=None, alternative=alternative)
    for name in PVALUES:
        for level, slack in ((0.05, 0.1), (0.01, 0.1), (0.001, 0.3)):
            assert (result[name] <= level).mean() == pytest.approx(level, rel=slack)


@pytest.mark.parametrize(
    ("x_sizes", "y_sizes"),
    [
        ([50, 50], [50, 50]),
        ([50, 50], [1] * 100),
        ([92, 8], [1] * 100),
        ([25] * 4, [25] * 4),
        ([60] + [1] * 40, [60] + [1] * 40),
        ([50, 50], [1] * 35 + [15] + [1] * 50),
        ([10] * 10, [5] * 20),
    ],
)
def test_law_is_not_liberal_with_ties(x_sizes, y_sizes):
    rng = np.random.default_rng(len(y_sizes))
    x, y = (shuffles(rng, np.arange(len(s)).repeat(s), 6000) for s in (x_sizes, y_sizes))
    result = replicates(x, y, ci=None, pvalue="asymptotic")
    for name in PVALUES:
        assert (result[name] <= 0.05).mean() < 0.06
        assert (result[name] <= 0.01).mean() < 0.014


@pytest.mark.parametrize("n", [11, 14, 100, 5000])
def test_law_never_falls_below_the_exact_floor(n):
    pvalue = aa.pair(np.arange(n), np.arange(n), "lambda", ci=None).pvalue
    assert 0 < pvalue < 1e-3
    assert math.log(pvalue) >= math.log(2) - math.lgamma(n + 1)


def test_law_counts_the_atom_at_zero_in_both_tails():
    y = np.r_[0:15, 14:-1:-1]
    pvalues = [
        aa.pair(np.arange(30), y, "lambda", alternative=side, ci=None).pvalue
        for side in ("two-sided", "greater", "less")
    ]
    assert pvalues == [1, pytest.approx(0.525, abs=0.005), pytest.approx(0.525, abs=0.005)]


def test_auto_draws_only_where_ties_would_cost_the_law_its_power():
    x, y = correlated(np.random.default_rng(4), 0.1, 100)
    pairs = [(x, y), (x.round(1), y.round(1)), (x > 0, y), (x > 0, y > 0), (x[:9], y[:9])]
    tests = [aa.pair(a, b, "lambda", ci=None).test for a, b in pairs]
    assert tests == ["asymptotic", "asymptotic", "table", "table", "exact"]
    assert aa.pair(x, y, aa.Lambda(outer="median"), ci=None).test == "permutation"
    with pytest.raises(ValueError, match="derived for"):
        aa.pair(x, y, aa.Lambda(inner="mean"), pvalue="asymptotic")


@pytest.mark.parametrize(
    ("x_sizes", "y_sizes"), [([3, 1, 4], [2, 4, 2]), ([30, 19], [20, 29]), ([2] * 4, [1, 2, 2, 3])]
)
def test_random_tables_follow_the_permutation_law(x_sizes, y_sizes):
    x, y = (np.arange(len(sizes), dtype=float).repeat(sizes) for sizes in (x_sizes, y_sizes))
    law, chances = random_table(x_sizes, y_sizes), Counter()
    lines = [
        [row for row in np.ndindex(*np.add(y_sizes, 1)) if sum(row) == size] for size in x_sizes
    ]
    for table in itertools.product(*lines):
        if np.sum(table, axis=0).tolist() == y_sizes:
            shuffled = np.concatenate([np.arange(len(y_sizes)).repeat(row) for row in table])
            chances[tuple(naive_lambda(x, shuffled * 1.0)[1:3].round(9))] += law.pmf(table)

    draws = 20_000
    ranks = ((2 * rankdata(a) - 2).astype(np.int32) for a in (x, y))
    seen = Counter(
        map(tuple, table_sampler(*map(level_sizes, ranks), seed=0)(range(draws))[1:3].T.round(9))
    )
    assert set(seen) <= set(chances)
    common = [value for value, chance in chances.items() if chance * draws > 10]
    expected = np.array([chances[value] for value in common])
    observed = np.array([seen[value] for value in common])
    assert chisquare(observed, expected / expected.sum() * observed.sum()).pvalue > 0.001


@pytest.mark.slow
def test_tables_agree_with_shuffled_rows():
    rng = np.random.default_rng(5)
    x, y = rng.integers(0, 6, 900), rng.binomial(4, 0.3, 900)
    result = aa.pair(x, y, "lambda", pvalue="permutation", n_resamples=9999, ci=None)
    null = replicates(np.tile(x, (4000, 1)), shuffles(rng, y, 4000), pvalue=None, ci=None)
    for name, field in zip(PVALUES, ("statistic", "lambda_yx", "lambda_xy"), strict=True):
        share = (abs(null[field].values) >= abs(result[field]) - 1e-12).mean()
        assert result[name] == pytest.approx(share, abs=0.03)


def test_effective_n_corrects_the_level_and_widens_the_interval():
    noise = np.random.default_rng(6).standard_normal((2, 2000, 150))
    x, y = lfilter([1], [1, -0.7], noise)[..., 50:]
    plain, corrected = replicates(x, y), replicates(x, y, autocorrelation="ar1")
    assert (plain.pvalue < 0.05).mean() > 0.15
    assert 0.03 < (corrected.pvalue < 0.05).mean() < 0.07
    assert 0.92 < ((corrected.ci_low < 0) & (corrected.ci_high > 0)).mean() < 0.985


@pytest.mark.parametrize(("rho", "population"), [(0.3, 0.303), (0.9, 0.896)])
@pytest.mark.parametrize(("n", "count"), [(30, 1500), (300, 500)])
def test_influence_interval_covers(rho, population, n, count):
    result = replicates(*correlated(np.random.default_rng(n), rho, (count, n)), pvalue=None)
    assert 0.92 < ((result.ci_low < population) & (population < result.ci_high)).mean() < 0.985


@pytest.mark.parametrize("ci", ["subsample", "bootstrap"])
def test_resampled_intervals_agree_with_influence(ci):
    x, y = correlated(np.random.default_rng(7), 0.6, 120)
    ours, theirs = (aa.pair(x, y, "lambda", ci=name, pvalue=None) for name in ("influence", ci))
    assert (theirs.ci_low, theirs.ci_high) == pytest.approx((ours.ci_low, ours.ci_high), abs=0.04)


def test_thinning_a_long_pair_keeps_the_width_of_its_interval():
    x, y = correlated(np.random.default_rng(9), 0.8, 24_000)
    whole, quarter = (aa.pair(x[:n], y[:n], "lambda", pvalue=None) for n in (24_000, 6000))
    halved = (quarter.ci_high - quarter.ci_low) / 2
    assert whole.ci_high - whole.ci_low == pytest.approx(halved, rel=0.15)


@pytest.mark.parametrize("n", [700, 9000])
def test_influence_interval_ignores_the_order_of_rows_and_of_columns(n):
    rng = np.random.default_rng(8)
    x, y = np.round(correlated(rng, 0.8, n), 1)
    order = rng.permutation(n)
    first, second = aa.pair(x, y, "lambda"), aa.pair(y[order], x[order], "lambda")
    assert (first.ci_low, first.ci_high) == pytest.approx(
        (second.ci_low, second.ci_high), abs=1e-12
    )


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.arange(40), np.arange(40)),
        (np.arange(40) % 2, np.arange(40) % 2),
        (np.arange(300) == 0, np.arange(300) == 1),
        (np.arange(30_000) == 0, np.arange(30_000) < 2),
        (np.arange(300), np.arange(300) % 50 == 0),
    ],
)
def test_interval_has_width_on_degenerate_data(x, y):
    result = aa.pair(x, y, "lambda", pvalue=None)
    assert -1 <= result.ci_low <= result.statistic <= result.ci_high <= 1
    assert result.ci_high - result.ci_low > 0.01
