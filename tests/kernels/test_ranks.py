"""Sort keys drop the values' last bits, which must never show in the ranks."""

import numpy as np
import pytest
from scipy.stats import rankdata

from assoc_accessor.kernels.ranks import rank_columns


@pytest.mark.parametrize("n", [1, 2, 3, 50, 3_000])
def test_ranks_of_values_that_differ_in_their_last_bits(n):
    rng = np.random.default_rng(n)
    centres = [rng.choice(rng.normal(size=max(n // share, 1)), n) for share in (1, 3, 40, n)]
    close = np.array(centres) * (1 + rng.integers(0, 9, (4, n)) * 2.0**-52)
    special = rng.choice([0.0, -0.0, 5e-324, -5e-324, np.inf, -np.inf, np.nan, 1.0], (3, n))
    values = np.vstack([close, special, np.where(rng.random(n) < 0.2, np.nan, close)])
    expected = np.nan_to_num(2 * rankdata(values, axis=1, nan_policy="omit") - 2, nan=-1)
    np.testing.assert_array_equal(rank_columns(values), expected)
