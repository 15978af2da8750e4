"""Λ's statistic against its definition and the reference values."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

import assoc_accessor as aa
from assoc_accessor.methods.lambda_corr.kernels.cells import median_slopes
from assoc_accessor.methods.lambda_corr.kernels.points import distinct_points, plan_visits
from tests.methods.lambda_corr.naive import anchor_slopes, correlated, naive_lambda
from tests.samples import R_VALUES

pytestmark = pytest.mark.filterwarnings("ignore:Λ is unreliable")

REFERENCE = Path(__file__).parents[2] / "reference"
CASES = json.loads((REFERENCE / "lambda_values.json").read_text())["cases"]
DATASETS = R_VALUES["datasets"]
FIELDS = ("statistic", "lambda_yx", "lambda_xy", "asymmetry")
MARGINS = {
    "continuous": lambda a: a,
    "rounded": lambda a: np.round(20 * a),
    "five levels": lambda a: np.digitize(a, [-1, -0.3, 0.4, 1.2]).astype(float),
    "zero-inflated": lambda a: np.maximum(a, 0.25),
    "binary": lambda a: (a > 0.5).astype(float),
}


def estimates(x, y, method="lambda"):
    result = aa.pair(x, y, method, pvalue=None, ci=None)
    return np.array([result[field] for field in FIELDS])


def assert_exact(found, expected):
    # The asymmetry divides by the directions, so it magnifies their rounding near 0.
    np.testing.assert_allclose(found[:3], expected[:3], rtol=0, atol=1e-12)
    np.testing.assert_allclose(found[3], expected[3], rtol=0, atol=1e-10)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    if "dataset" in case:
        table = DATASETS[case["dataset"]]
        x, y = table[case["x_column"]], table[case["y_column"]]
    else:
        x, y = case["x"], case["y"]
    np.testing.assert_allclose(estimates(x, y), [case[f] for f in FIELDS], rtol=0, atol=1e-12)
    pvalues = case.get("exact_pvalue", {})
    if case["name"] == "n=10":
        # The reference comes from lambda-corr's table, which misses one order in each tail:
        # enumerating in rational arithmetic gives 53,606 of the 10! orders.
        pvalues = pvalues | {"two-sided": 53_606 / 3_628_800, "greater": 26_803 / 3_628_800}
    for alternative, pvalue in pvalues.items():
        result = aa.pair(x, y, "lambda", alternative=alternative, ci=None)
        assert result.test == "exact"
        assert result.pvalue == pytest.approx(pvalue, abs=1e-12)


@pytest.mark.parametrize("n", [3, 4, 5, 8, 9, 16, 17, 33, 64, 127, 128, 129, 130, 257])
def test_matrix_equals_definition_for_every_mix_of_margins(n):
    rng = np.random.default_rng(n)
    pairs = [correlated(rng, 0.6, n) for _ in MARGINS]
    columns = [shape(a) for shape, pair in zip(MARGINS.values(), pairs, strict=True) for a in pair]
    columns += [-columns[0], np.ones(n), np.where(rng.random(n) < 0.2, np.nan, columns[1])]
    matrix = pd.DataFrame(np.transpose(columns)).assoc.matrix("lambda", pvalue=None, ci=None)
    found = np.array([matrix[field] for field in FIELDS])
    for a, b in zip(*np.triu_indices(len(columns)), strict=True):
        assert_exact(found[:, a, b], naive_lambda(columns[a], columns[b]))
    np.testing.assert_array_equal(found[1], found[2].T)


@pytest.mark.parametrize(
    ("n", "rho", "x_margin", "y_margin"),
    [
        (1000, 0.0, "continuous", "continuous"),
        (1001, -0.999, "continuous", "continuous"),
        (1999, 0.5, "rounded", "rounded"),
        (2000, 0.9, "continuous", "five levels"),
        (3001, 0.3, "continuous", "binary"),
        (3500, 0.7, "zero-inflated", "continuous"),
        (3000, 0.999999, "continuous", "continuous"),
        (3001, -0.999999, "continuous", "continuous"),
    ],
)
def test_long_pair_equals_definition(n, rho, x_margin, y_margin):
    x, y = correlated(np.random.default_rng(n), rho, n)
    x, y = MARGINS[x_margin](x), MARGINS[y_margin](y)
    assert_exact(estimates(x, y), naive_lambda(x, y))


@pytest.mark.parametrize(
    "shape",
    [np.abs, np.cos, lambda x: x % 7, lambda x: x // 2, lambda x: np.where(x == 9, -1e9, x)],
    ids=["vee", "cosine", "sawtooth", "steps", "one outlier"],
)
def test_points_on_exact_lines(shape):
    x = np.arange(-1100.0, 1101)
    assert_exact(estimates(x, shape(x)), naive_lambda(x, shape(x)))


@pytest.mark.parametrize("rho", [0.3, 0.9999])
def test_medians_are_exact_ratios_where_float32_cannot_tell_slopes_apart(rho):
    n = 400_001
    u, v = (2 * rankdata(a) - 2 for a in correlated(np.random.default_rng(1), rho, n))
    points, _ = distinct_points(u.astype(np.int32), v.astype(np.int32), n)
    visited, boxes, order, scatter = plan_visits(points[0], n)
    chosen = np.arange(n // 3, n // 3 + 48, dtype=np.int32)
    found = median_slopes(visited, boxes, chosen, n, scatter, 0.0)
    np.testing.assert_array_equal(found, anchor_slopes(u, v, order[chosen]))


def test_pair_in_many_runs_equals_the_single_call():
    n = 33_000
    x, y = correlated(np.random.default_rng(5), -0.6, n)
    points, _ = distinct_points(*((2 * rankdata(a) - 2).astype(np.int32) for a in (x, y)), n)
    visited, boxes, _, scatter = plan_visits(points[0], n)
    medians = median_slopes(visited, boxes, np.arange(n, dtype=np.int32), n, scatter, 0.0)
    assert medians.size == n
    assert estimates(x, y)[1] == pytest.approx(medians.mean(), abs=1e-14)


@pytest.mark.parametrize("outer", ["mean", "median"])
@pytest.mark.parametrize("inner", ["mean", "median"])
@pytest.mark.parametrize("n", [6, 41, 300])
@pytest.mark.parametrize("margin", ["continuous", "five levels"])
def test_variants_equal_definition(outer, inner, n, margin):
    x, y = correlated(np.random.default_rng(n), 0.5, n)
    x = MARGINS[margin](x)
    assert_exact(estimates(x, y, aa.Lambda(outer, inner)), naive_lambda(x, y, outer, inner))


def test_mean_slopes_of_a_pair_long_enough_to_be_cut_into_parts():
    x, y = correlated(np.random.default_rng(4), 0.5, 15_000)
    assert_exact(estimates(x, y, aa.Lambda(inner="mean")), naive_lambda(x, y, inner="mean"))


@pytest.mark.parametrize("half", [10, 50, 300, 2000])
def test_slopes_that_cancel_give_exactly_zero(half):
    y = np.random.default_rng(half).standard_normal(half)
    assert estimates(np.arange(2 * half), np.r_[y, y[::-1]]).tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("n", [7, 500, 5000])
def test_monotone_pairs_give_exactly_one(n):
    x = np.round(np.random.default_rng(n).standard_normal(n), 3)
    assert estimates(x, np.exp(x)).tolist() == [1, 1, 1, 0]
    assert estimates(x, -x).tolist() == [-1, -1, -1, 0]


def test_threads_do_not_change_a_long_pair():
    x, y = correlated(np.random.default_rng(2), 0.4, 9000)
    one, two = (aa.pair(x, y, "lambda", n_jobs=jobs) for jobs in (1, 2))
    assert (one.statistic, one.ci_low) == (two.statistic, two.ci_low)


def test_few_levels_warn_once_by_name():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.standard_normal((60, 3)), columns=["height", "smoker", "rain"])
    frame["smoker"], frame["rain"] = frame["smoker"] > 0, frame["rain"].clip(lower=0.5)
    with pytest.warns(aa.AssocWarning, match="'smoker', 'rain'.*kendall") as caught:
        frame.assoc.matrix("lambda", pvalue=None, ci=None)
    assert len(caught) == 1
    assert "height" not in str(caught[0].message)


def test_unknown_setting_is_refused():
    with pytest.raises(ValueError, match="Did you mean 'median'"):
        aa.Lambda(inner="medain")
