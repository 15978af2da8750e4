"""Λ for use inside your own Numba code."""

from dataclasses import replace
from typing import Any, TypeAlias

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike

from assoc_accessor.accessors.functions import pair
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.exact import LONGEST_AUTO
from assoc_accessor.kernels.arrays import Floats, Ranks
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.methods.lambda_corr import Lambda
from assoc_accessor.methods.lambda_corr.kernels.margins import LEVELS, margins
from assoc_accessor.methods.lambda_corr.kernels.null_distribution import MILD, large_sample_pvalues
from assoc_accessor.methods.lambda_corr.kernels.pairs import cell_slopes, combine
from assoc_accessor.methods.lambda_corr.kernels.short import SHORT_ROWS, short_slopes
from assoc_accessor.methods.lambda_corr.slopes import MANY_POINTS
from assoc_accessor.methods.record import Method

__all__ = ["lambda_corr"]

_Result: TypeAlias = tuple[float, float, float, float, float]
_FIVE_FLOATS = numba.types.UniTuple(numba.float64, 5)
_NUMBERS = numba.types.Integer, numba.types.Float, numba.types.Boolean
_ONE_DIMENSION = "lambda_corr takes two one-dimensional arrays of real numbers."


class _Unwarned(Lambda):
    """Λ without its warning on few levels, which a compiled loop would repeat for every pair."""

    def _method(self, options: Options) -> Method:
        return replace(super()._method(options), protocols=())


def _by_engine(x: Floats, y: Floats) -> _Result:
    found = pair(x, y, _Unwarned(), ci=None, n_jobs=1, progress=False)
    return found.statistic, found.pvalue, found.lambda_yx, found.lambda_xy, found.asymmetry


@numba.njit
def _in_python(x: Floats, y: Floats) -> _Result:
    with numba.objmode(result=_FIVE_FLOATS):
        result = _by_engine(x, y)
    return result


@step
def _ranked(values: Floats) -> Ranks:
    """(1, n) ranks. `rank_columns` cannot serve here, since it sorts in NumPy."""
    order, ranks, start = np.argsort(values), np.empty((1, values.size), np.int32), 0
    for stop in range(1, values.size + 1):
        if stop == values.size or values[order[stop]] != values[order[start]]:
            for place in range(start, stop):
                ranks[0, order[place]] = start + stop - 1
            start = stop
    return ranks


@kernel
def _lambda_corr(x: Floats, y: Floats) -> _Result:
    if x.size != y.size:
        raise ValueError("x and y differ in length; lambda_corr needs one y for each x.")
    kept_x, kept_y, n = np.empty(x.size), np.empty(x.size), 0
    for row in range(x.size):
        kept_x[n], kept_y[n] = x[row], y[row]
        n += not (np.isnan(x[row]) or np.isnan(y[row]))
    a, b = _ranked(kept_x[:n]), _ranked(kept_y[:n])
    of_a, of_b = margins(a), margins(b)
    if of_a[LEVELS, 0] < 2 or of_b[LEVELS, 0] < 2:
        return np.nan, np.nan, np.nan, np.nan, np.nan

    points = min(n, int(of_a[LEVELS, 0] * of_b[LEVELS, 0]))
    if n > LONGEST_AUTO and points <= MANY_POINTS:
        only, no_rows = np.zeros(1, np.int64), np.empty((0, 0, 0))
        if n <= SHORT_ROWS:
            slopes = short_slopes(a, b, only, only, np.empty(0, np.int32), no_rows)
        else:
            slopes = cell_slopes(a, b, only, only, points, no_rows)
        found = combine(slopes, of_a, of_b, only, only)
        tests = large_sample_pvalues(found, np.full(1, float(n)), of_a, of_b, only, only, 0)
        if tests[MILD, 0]:
            return found[0, 0], tests[0, 0], found[1, 0], found[2, 0], found[3, 0]
    return _in_python(x, y)


def lambda_corr(x: ArrayLike, y: ArrayLike) -> _Result:
    """Λ and its two-sided p-value, from Python or from inside a ``numba.njit`` function.

    The numbers are those of ``aa.pair(x, y, "lambda")``, without its warning on few levels. With
    up to 10 rows, heavy ties or over 2,048 distinct points, the call goes back to Python, which
    takes the GIL for part of the time.

    Parameters
    ----------
    x, y : one-dimensional arrays of real numbers
        Compared as float64. Rows in which either is NaN are dropped.

    Returns
    -------
    statistic, pvalue, lambda_yx, lambda_xy, asymmetry : float
        All NaN if the rows left are fewer than two, or x or y is constant on them.

    Examples
    --------
    >>> import numba, numpy as np
    >>> from assoc_accessor.jit import lambda_corr
    >>> @numba.njit
    ... def lagged(series, lag):
    ...     return lambda_corr(series[lag:], series[:-lag])[0]
    >>> lagged(np.arange(50.0), 3)
    1.0
    """
    arrays = np.asanyarray(x), np.asanyarray(y)
    if any(array.ndim != 1 or array.dtype.kind not in "biuf" for array in arrays):
        raise TypeError(f"{_ONE_DIMENSION} For other input use aa.pair(x, y, 'lambda').")
    a, b = (np.ma.filled(array.astype(np.float64), np.nan) for array in arrays)
    return _lambda_corr(a, b)


@overload(lambda_corr, strict=False)
def _compiled_lambda_corr(x: Any, y: Any) -> Any:
    for kind in (x, y):
        is_vector = isinstance(kind, numba.types.Array) and kind.ndim == 1
        if not (is_vector and isinstance(kind.dtype, _NUMBERS)):
            raise numba.TypingError(_ONE_DIMENSION)
    return lambda x, y: _lambda_corr(x.astype(np.float64), y.astype(np.float64))
