"""Kendall's τ of columns with few levels comes from bitsets."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kendalltau

import assoc_accessor  # noqa: F401


@pytest.mark.parametrize("n", [63, 64, 65, 700])
def test_ratings_beside_measurements_match_scipy(n):
    rng = np.random.default_rng(n)
    scores = (rng.random((n, 1)) + rng.random((n, 7))) / 2
    frame = pd.DataFrame(np.floor(scores * [2, 5, 5, 11, 16, 19, 1e9]))
    frame.iloc[:3, 2] = np.nan
    found = frame.assoc.matrix("kendall", pvalue="asymptotic", ci=None).to_frame()
    for pair in found.itertuples():
        expected = kendalltau(frame[pair.x], frame[pair.y], nan_policy="omit", method="asymptotic")
        assert (pair.statistic, pair.pvalue) == pytest.approx(tuple(expected), rel=1e-11, abs=0)
