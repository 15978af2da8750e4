"""Large batches take their t tests from a table, and their limits from the tanh of a sum."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import assoc_accessor  # noqa: F401
from assoc_accessor.inference.variance.fisher import t_pvalue


@pytest.mark.parametrize("freedom", [1, 2, 7.5, 28, 198, 450, 5_000, 1e6, 1e9])
def test_table_holds_ten_digits_down_to_underflow(freedom):
    rng = np.random.default_rng(0)
    scores = rng.uniform(-40, 40, 10_000)
    r = np.r_[rng.uniform(-1, 1, 10_000), scores / np.sqrt(freedom + scores**2), 0, 1, -1, np.nan]
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(freedom / ((1 - r) * (1 + r)))
    less, greater = special.stdtr(freedom, t), special.stdtr(freedom, -t)
    sides = {"less": less, "greater": greater, "two-sided": 2 * np.minimum(less, greater)}
    for alternative, expected in sides.items():
        found = t_pvalue(r, np.array([float(freedom)]), alternative)
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-305)


@pytest.mark.parametrize("gaps", [0, 0.01])
def test_wide_matrix_matches_scipy(gaps):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(30, 200)) + rng.normal(size=(30, 1)) * np.linspace(0, 9, 200)
    values[rng.random(values.shape) < gaps] = np.nan
    found = pd.DataFrame(values).assoc.matrix(n_jobs=1).to_frame()
    for pair in found.sample(100, random_state=0).itertuples():
        both = values[:, [pair.x, pair.y]]
        expected = stats.pearsonr(*both[~np.isnan(both).any(axis=1)].T)
        assert pair.pvalue == pytest.approx(expected.pvalue, rel=1e-10, abs=0)
        assert (pair.ci_low, pair.ci_high) == pytest.approx(
            expected.confidence_interval(), abs=1e-12
        )
