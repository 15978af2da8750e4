"""Latent correlations where the likelihood is awkward."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assoc_accessor as aa
from tests.methods.categories import naive


@pytest.mark.parametrize(
    "counts",
    [
        [[30, 8, 1], [9, 20, 12], [0, 5, 25]],
        [[0, 2, 60], [3, 50, 4], [70, 1, 0]],  # beyond −0.925
        [[9_000, 30, 0, 1], [20, 9_000, 25, 0], [0, 30, 9_000, 20], [0, 0, 10, 9_000]],  # a stray
    ],
)
def test_the_peak_and_the_interval_are_the_likelihood_s(counts):
    counts = np.array(counts)
    found = aa.pair(*naive.rows_of(counts), "polychoric")
    assert found.statistic == pytest.approx(naive.polychoric(counts), abs=1e-6)
    top, low, high = (
        naive.polychoric_likelihood(counts, rho)
        for rho in (found.statistic, found.ci_low, found.ci_high)
    )
    assert low == pytest.approx(high, abs=0.02)
    assert 2 * (top - low) > stats.chi2.ppf(0.95, 1) - 0.01


@pytest.mark.parametrize("sign", [1, -1])
def test_an_empty_cell_runs_to_one_and_the_interval_shows_the_doubt(sign):
    few, many = (naive.rows_of(np.array([[40, 0], [k, k]])) for k in (2, 40))
    found = [aa.pair(x, sign * y, "polychoric") for x, y in (few, many)]
    assert [one.statistic for one in found] == [sign, sign]
    inner = [min(sign * one.ci_low, sign * one.ci_high) for one in found]
    assert 0 < inner[0] < inner[1] < 0.95
    x, y = naive.rows_of(np.array([[40, 2], [3, 0]]))
    unsure = aa.pair(x, y, "polychoric")
    assert unsure.statistic == -1
    assert unsure.ci_high > 0
    assert unsure.pvalue > 0.5


def test_each_pair_gets_the_measure_that_its_levels_call_for():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(3_000, 1)) + rng.normal(size=(3_000, 5))
    columns = z[:, 0] > 0, z[:, 1] > 1, np.digitize(z[:, 2], [-1, 0, 2]), z[:, 3], z[:, 4]
    found = pd.DataFrame(dict(enumerate(columns))).assoc.matrix("polychoric").to_frame()
    expected = ["tetrachoric", "polychoric", *["polyserial"] * 2, "polychoric", *["polyserial"] * 4]
    assert found.measure.tolist() == [*expected, "pearson"]
    np.testing.assert_allclose(found.statistic, 0.5, atol=0.06)
    assert aa.pair(columns[2], columns[0], aa.Polychoric(max_levels=3)).measure == "polyserial"


def test_two_measurements_get_the_robust_test_and_interval():
    x, y = np.random.default_rng(0).lognormal(0, 1.5, (2, 100))
    found, classic = aa.pair(x, y, "polychoric"), aa.pair(x, y)
    robust = aa.pair(x, y, pvalue="robust", ci="robust")
    for field in ("pvalue", "ci_low", "ci_high"):
        assert getattr(found, field) == pytest.approx(getattr(robust, field))
        assert getattr(found, field) != pytest.approx(getattr(classic, field))
