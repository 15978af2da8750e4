"""Distances between the rows of a variable, for the measures that work on n × n matrices."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from assoc_accessor.inference.choices import check_choice
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.euclidean import euclidean_distances

# A name, "precomputed", or a function from an (n, p) array to an (n, n) one.
Metric: TypeAlias = str | Callable[[Floats], Any]

MOST_MATRIX_ROWS = 10_000

# A change of units multiplies each of these by a constant.
_UNIT_FREE = (
    "euclidean", "braycurtis", "canberra", "chebyshev", "cityblock", "correlation", "cosine",
    "hamming", "jensenshannon", "mahalanobis", "minkowski", "seuclidean", "sqeuclidean",
)  # fmt: skip
_BOOLEAN = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")


def check_metric(metric: object) -> None:
    if not callable(metric):
        check_choice("metric", metric, (*_UNIT_FREE, *_BOOLEAN, "precomputed"))


def check_matrix_size(n: int, measure: str, alternative: str, most: int = MOST_MATRIX_ROWS) -> None:
    """Refuse n × n matrices beyond `most` rows; `alternative` is a sentence on what to do."""
    if n > most:
        raise ValueError(
            f"{measure} needs n × n matrices here: {8 * n * n / 1e9:,.1f} GB each for {n:,} rows, "
            f"and the limit is {most:,} rows. {alternative}"
        )


def distance_matrix(variable: Floats, metric: Metric) -> Floats:
    """A new (n, n) array of distances between the rows of a finite (n,) or (n, p) variable.

    Named metrics come out in units of their own, a power of two from the data's, so that nothing
    overflows and ties between distances are kept.
    """
    if callable(metric):
        return custom_matrix(metric, variable, "metric")
    if metric == "precomputed":
        return np.array(variable, dtype=np.float64, order="C")
    points = variable.reshape(len(variable), -1)
    if metric == "euclidean":
        return scaled_euclidean(points)[0]
    if metric in _BOOLEAN:
        points = points != 0  # SciPy does this itself for all but Dice
    if (points == points[0]).all():
        return np.zeros((len(points), len(points)))
    if metric in _UNIT_FREE:
        points = np.ldexp(points, -np.frexp(np.abs(points).max())[1])
    distances = _scipy_distances(points, metric)
    if not np.isfinite(distances).all():
        raise ValueError(
            f"The {metric!r} distance is undefined between some rows, as it can be for a row of "
            "zeros, a flat row or a flat column. Drop those, or choose another metric."
        )
    return distances


def scaled_euclidean(points: Floats) -> tuple[Floats, int]:
    """Euclidean distances between the rows of an (n, p) array, over 2**exponent; and exponent."""
    low, high = points.min(axis=0), points.max(axis=0)
    # Halved first, since the range itself can overflow.
    exponent = int(np.frexp((high / 2 - low / 2).max())[1])
    return euclidean_distances(np.ldexp(points.T[high > low], -exponent)), exponent


def custom_matrix(function: Callable[[Floats], Any], variable: Floats, setting: str) -> Floats:
    """Call the user's `setting` function on a copy of the variable, and check what it returns."""
    n = len(variable)
    returned = function(np.array(variable.reshape(n, -1)))
    expected = f"A {setting} function must return a finite, symmetric (n, n) array of numbers"
    try:
        matrix = np.array(returned, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{expected}, but this one gave a {type(returned).__name__}.") from error
    if matrix.shape != (n, n):
        raise ValueError(
            f"{expected}, but this one gave shape {matrix.shape} for {n} rows. It is called once, "
            "with all rows as an (n, p) array; wrap the result of pdist in squareform."
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{expected}, but this one gave NaN or infinity.")
    if not np.array_equal(matrix, matrix.T):
        matrix /= 2
        if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max():
            raise ValueError(f"{expected}, but this one's differs from its transpose.")
        matrix = matrix + matrix.T
    return matrix


def _scipy_distances(points: Floats, metric: str) -> Floats:
    from scipy.spatial.distance import pdist, squareform  # slow to import, and seldom needed

    try:
        with np.errstate(all="ignore"):
            return squareform(pdist(points, metric))
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"The {metric!r} distance needs columns that are not collinear. Drop the redundant "
            "ones, or choose another metric."
        ) from error
