"""The biweight midcorrelation."""

import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa
from tests.methods.categories import naive


@pytest.mark.parametrize("rows", [5, 6, 101, 40_000])
def test_matches_naive_code(rows):
    values = np.random.default_rng(0).standard_t(2, (3, rows)).cumsum(axis=0)
    found = pd.DataFrame(values.T).assoc.matrix("bicor", pvalue=None).statistic
    np.testing.assert_allclose(found, [[naive.bicor(x, y) for y in values] for x in values])


@pytest.mark.parametrize("levels", [3, 4, 10, 1_000])
def test_medians_of_tied_and_sorted_values(levels):
    rng = np.random.default_rng(levels)
    for rows in rng.integers(40, 700, 30):
        x, y = rng.permutation(np.arange(rows) % levels), np.sort(rng.normal(size=rows))
        found = aa.pair(x, y, "bicor", pvalue=None).statistic
        assert found == pytest.approx(naive.bicor(x, y), abs=1e-12)


def test_skew_alone_is_not_taken_for_dependence():
    frame = pd.DataFrame(np.random.default_rng(1).lognormal(size=(3_000, 20)))
    classic = frame.assoc.matrix("bicor", pvalue="asymptotic").to_frame()
    assert (classic.pvalue < 0.05).mean() > 0.3
    assert (frame.assoc.matrix("bicor").to_frame().pvalue < 0.05).mean() < 0.09
    assert aa.pair(*np.random.default_rng(2).normal(size=(2, 500)), "bicor").test == "asymptotic"
