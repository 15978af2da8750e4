"""Pearson, Spearman and Kendall against R, SciPy and their definitions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assoc_accessor as aa
from tests.samples import R_VALUES, STATISTIC_ONLY, messy_table

CLASSIC = ["pearson", "spearman", "kendall"]


def naive_pearson(x, y):
    u, v = x - x.mean(), y - y.mean()
    return u @ v / np.sqrt((u @ u) * (v @ v))


def naive_spearman(x, y):
    return naive_pearson(*((z[:, None] > z).sum(1) + (z[:, None] == z).sum(1) / 2 for z in (x, y)))


def naive_kendall(x, y):
    a, b = np.sign(x[:, None] - x), np.sign(y[:, None] - y)
    return (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())


NAIVE = {"pearson": naive_pearson, "spearman": naive_spearman, "kendall": naive_kendall}


@pytest.mark.parametrize("case", [c for c in R_VALUES["cases"] if c["method"] in CLASSIC])
def test_matches_r(case):
    data, options = R_VALUES["datasets"][case["dataset"]], case["options"]
    found = aa.pair(
        data[case["x"]],
        data[case["y"]],
        case["method"],
        pvalue={"exact": "exact", "edgeworth": "auto"}.get(options["test"], "asymptotic"),
        alternative=options["alternative"],
        confidence_level=options.get("level", 0.95),
    )
    assert found.statistic == pytest.approx(case["statistic"], rel=1e-9)
    assert found.n == case["n"]
    tolerance = {"abs": 0.004} if options["test"] == "edgeworth" else {"rel": 1e-6, "abs": 1e-12}
    assert found.pvalue == pytest.approx(case["pvalue"], **tolerance)
    if case["ci"]:
        assert [found.ci_low, found.ci_high] == pytest.approx(case["ci"], rel=1e-9)


@pytest.mark.parametrize("method", CLASSIC)
@pytest.mark.parametrize("rows", [12, 63, 64, 65, 129, 700])
def test_matrix_equals_the_definition(method, rows):
    frame = messy_table(rows, 10, seed=rows).assign(coarse=lambda f: f.c0.round())
    found = frame.assoc.matrix(method, **STATISTIC_ONLY)
    for a, b in itertools.product(frame, frame.columns[[0, 1, 8, 9, 10]]):
        keep = frame[a].notna() & frame[b].notna()
        expected = NAIVE[method](frame[a][keep].to_numpy(), frame[b][keep].to_numpy())
        assert found.statistic.loc[a, b] == pytest.approx(expected, abs=1e-13)
        assert found.n.loc[a, b] == keep.sum()


def test_long_tied_spearman():
    found = aa.pair(np.arange(2000), np.tile(np.arange(200, 0, -1), 10), "spearman")
    assert found.statistic == pytest.approx(-0.0999987624920335, abs=1e-14)
    assert (found.ci_low, found.ci_high) == pytest.approx((-0.1433092958, -0.0563059391), abs=1e-10)
    assert found.pvalue == pytest.approx(7.446171861745e-06, rel=1e-10)


@pytest.mark.parametrize(
    ("method", "peer"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)]
)
def test_long_columns_match_scipy(method, peer):
    x, noise = np.random.default_rng(0).normal(size=(2, 300_000))
    y = np.round(0.005 * x + noise, 1)
    assert tuple(aa.pair(x + 1e6, y, method)) == pytest.approx(tuple(peer(x + 1e6, y)), rel=1e-9)


@pytest.mark.parametrize("method", CLASSIC)
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(
    ("x", "y"),
    [([1, 2, 3, 4, 5, 7], [2, 1, 5, 3, 9, 4]), ([1, 1, 1, 2, 3, 3], [4, 2, 2, 3, 1, 0])],
)
def test_exact_test_counts_every_order(method, alternative, x, y):
    x, y = np.array(x, float), np.array(y, float)
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    null = turn([NAIVE[method](x, np.array(order)) for order in itertools.permutations(y)])
    expected = np.mean(null >= turn(NAIVE[method](x, y)) - 1e-12)
    found = aa.pair(x, y, method, pvalue="exact", alternative=alternative)
    assert found.pvalue == pytest.approx(expected, rel=1e-12)
    drawn = aa.pair(x, y, method, pvalue="permutation", alternative=alternative, p_tol=0)
    assert drawn.pvalue == pytest.approx(expected, abs=0.02)


def test_kendall_exact_on_longer_columns_matches_scipy():
    x, noise = np.random.default_rng(1).normal(size=(2, 120))
    for slope in (0.1, -1, 5):
        expected = stats.kendalltau(x, slope * x + noise, method="exact").pvalue
        found = aa.pair(x, slope * x + noise, "kendall", pvalue="exact").pvalue
        assert found == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_auto_leaves_the_law_only_where_it_fails(method):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(rng.normal(size=(60, 2)), columns=["a", "b"])
    frame = frame.assign(rare=np.arange(60) < 4, scarce=np.arange(60) % 12 == 0)
    tests = frame.assoc.matrix(method).test
    assert tests.loc["a", "b"] == tests.loc["a", "rare"] == "asymptotic"
    assert tests.loc["rare", "scarce"] == "table"
    assert frame[:9].assoc.pair("a", "b", method).test == "exact"


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_influence_interval_matches_the_jackknife(method):
    """Under Clayton dependence the standard error is above Fisher's, so it sets the width."""
    rng = np.random.default_rng(3)
    x, y = np.round(
        (1 + rng.exponential(size=(2, 400)) / rng.gamma(1 / 9, size=400)) ** (-1 / 9), 2
    )
    y[:6] = y[5::-1]
    left_out = [NAIVE[method](np.delete(x, row), np.delete(y, row)) for row in range(400)]
    found = aa.pair(x, y, method, ci="influence")
    error = np.std(left_out) * np.sqrt(399) / (1 - found.statistic**2)
    reach = np.arctanh(found.statistic) - np.arctanh(found.ci_low)
    assert reach == pytest.approx(1.966 * error, rel=0.05)


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_a_perfect_sample_does_not_claim_a_perfect_population(method):
    found = aa.pair(range(30), range(30), method)
    assert 0.9 < found.ci_low < found.statistic == found.ci_high == 1


def test_bootstrap_interval_matches_scipy():
    x, y = messy_table(80)[["c0", "c2"]].to_numpy().T
    expected = stats.bootstrap(
        (x, y), naive_pearson, paired=True, vectorized=False, method="percentile", rng=0
    ).confidence_interval
    found = aa.pair(x, y, ci="bootstrap")
    assert (found.ci_low, found.ci_high) == pytest.approx(tuple(expected), abs=0.015)


def test_pearson_is_not_misled_by_an_outlier_in_a_dropped_row():
    frame = messy_table(50)
    frame.loc[frame.c5.isna(), "c0"] = 1e15
    expected = naive_pearson(*frame[["c0", "c5"]].dropna().to_numpy().T)
    assert frame.assoc.matrix().statistic.loc["c0", "c5"] == pytest.approx(expected, abs=1e-14)
