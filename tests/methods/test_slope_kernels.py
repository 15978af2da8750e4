"""Order statistics of the pairwise slopes, against the sorted list of them all."""

import numpy as np
import pytest

from assoc_accessor.methods.kendall.slope_kernels import median_slopes

MARGINS = {
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "rain": lambda rng, n: np.maximum(rng.normal(size=n), 0),
    "levels": lambda rng, n: rng.integers(0, 4, n) * 1.0,
    "years": lambda rng, n: 1980 + np.arange(n) / 12,
    "outlier": lambda rng, n: np.r_[1e12, rng.normal(size=n - 1)],
    "nearly a line": lambda rng, n: np.arange(n) + 1e-3 * rng.normal(size=n),
}


@pytest.mark.parametrize("response", MARGINS)
@pytest.mark.parametrize("predictor", MARGINS)
def test_every_order_statistic(response, predictor):
    rng, first = np.random.default_rng(0), np.zeros(1, np.int64)
    for n, reach in [(9, 4.2), (60, 150.3), (300, 1_700.1), (300, 1e6)]:
        y, x = MARGINS[response](rng, n), MARGINS[predictor](rng, n)
        runs = x[:, None] - x
        slopes = np.sort((y[:, None] - y)[runs > 0] / runs[runs > 0])
        ranks = [round(slopes.size / 2 - reach) - 1, round(slopes.size / 2 + reach)]
        expected = [np.median(slopes), *slopes.take(ranks, mode="clip")]
        found = median_slopes(y[None], x[None], first, first, np.array([reach]))
        np.testing.assert_allclose(found[:, 0], expected, rtol=1e-10)
