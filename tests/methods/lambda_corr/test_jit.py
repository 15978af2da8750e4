"""`jit.lambda_corr` gives `aa.pair`'s numbers, from Python and from compiled code."""

import warnings

import numba
import numpy as np
import pytest

import assoc_accessor as aa
from assoc_accessor.jit import lambda_corr
from tests.methods.lambda_corr.naive import correlated

FIELDS = ("statistic", "pvalue", "lambda_yx", "lambda_xy", "asymmetry")


@numba.njit
def between_columns(table):
    return lambda_corr(table[:, 0], table[:, 1])


@pytest.mark.parametrize("n", [3, 9, 15, 60, 300, 2500])
@pytest.mark.parametrize("steps", [1e6, 10, 0.7])
def test_agrees_with_pair(n, steps):
    table = np.round(steps * np.transpose(correlated(np.random.default_rng(n), 0.2, n + 2)))
    table[0, 0] = table[-1, 1] = np.nan
    table[1, 0] = np.inf
    found = lambda_corr(*table.T), between_columns(np.ascontiguousarray(table))
    with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
        result = aa.pair(*table.T, "lambda", ci=None)
    for numbers in found:
        np.testing.assert_allclose(numbers, [result[field] for field in FIELDS], rtol=1e-10)


@pytest.mark.parametrize(("x", "y"), [([], []), ([1, np.nan], [2, 3]), ([4] * 20, range(20))])
def test_short_or_constant_input_gives_nan(x, y):
    assert np.isnan(lambda_corr(x, y)).all()


def test_masked_values_are_gaps():
    x = np.ma.masked_equal([1, 2, 99, 3, 4, 5], 99)
    assert lambda_corr(x, [1, 2, 0, 3, 4, 5]) == lambda_corr(range(5), range(5))


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="differ in length"):
        lambda_corr([1, 2, 3], [1, 2])
    with pytest.raises(TypeError, match="one-dimensional"):
        lambda_corr(np.ones((3, 2)), ["a", "b", "c"])
    with pytest.raises(numba.TypingError, match="one-dimensional"):
        between_columns(np.ones((3, 2, 2)))
