"""The Heller–Heller–Gorfine statistic: do points that are near in x lie near in y too?"""

from dataclasses import dataclass
from functools import partial
from math import log2

import numpy as np

from assoc_accessor.inference.batch import PART_SECONDS, Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import RESAMPLING_TESTS
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Choice, Menu
from assoc_accessor.inference.protocols import QuickShuffles
from assoc_accessor.inference.resampling.exact import exact_is_quick
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Rows
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.hhg.kernels import chi_square_sums, rank_on_line, rank_ties_high
from assoc_accessor.methods.protocols import SizeLimit
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.metrics import (
    Metric,
    check_matrix_size,
    check_metric,
    distance_matrix,
)

_RANKS_KEPT = 2**22  # per block, of 2 bytes each; wider blocks are ranked as they are needed
_RANKS_AT_ONCE = 2**25
_RANKS_PER_CALL = 2**20
_NO_FORMULA = 'HHG has no known large-sample distribution. Use pvalue="permutation".'
_NO_INTERVAL = "HHG estimates no population value, so it has no interval. dcor has one."


def _seconds(n: int) -> float:
    return 5e-8 + 1e-9 * n * n * log2(n + 2)


def _check_size(n: int, width: int) -> None:
    check_matrix_size(n, "HHG", 'Use method="dcor", which on single columns takes any length.')


def _rank_about_each_point(metric: Metric, variable: Floats, out: Array) -> None:
    n = len(variable)
    length = max(1, _RANKS_PER_CALL // n)
    if variable.size == n and metric == "euclidean":
        line = variable.ravel()
        rows = line.argsort()
        # Halving is exact, and keeps the widest differences finite.
        ascending = line[rows] / (2 if np.abs(line).max() > 1e307 else 1)
        for start in range(0, n, length):
            rank_on_line(ascending, rows, start, min(start + length, n), out)
        return
    distances = distance_matrix(variable, metric)
    np.fill_diagonal(distances, -np.inf)
    for start in range(0, n, length):
        rank_ties_high(rank_columns(distances[start : start + length]), out[start : start + length])


def _distance_ranks(metric: Metric, data: Floats) -> Array:
    count, n = data.shape[:2]
    ranks = np.empty((count, n, n), np.uint16)
    for variable, out in zip(data, ranks, strict=True):
        _rank_about_each_point(metric, variable, out)
    return ranks


def _prepare(metric: Metric, data: Floats) -> Array | None:
    count, n = data.shape[:2]
    return _distance_ranks(metric, data) if count == 1 or count * n * n <= _RANKS_KEPT else None


def _ranks_in_use(metric: Metric, columns: Columns, index: Ints) -> tuple[Array, Ints]:
    if columns.prepared is not None:
        return columns.prepared, index
    used, index = np.unique(index, return_inverse=True)
    return _distance_ranks(metric, columns.data[used]), index


def _sums(batch: Batch, x: Array, y: Array, ix: Ints, iy: Ints, shuffles: Rows) -> Floats:
    """(pairs, draws) statistics. Many pairs are cut into runs, and one long pair by its centres."""
    n = batch.rows
    pairs_per_part = PART_SECONDS / (len(shuffles) * _seconds(n))
    length, centres = max(1, int(pairs_per_part)), max(1, int(min(pairs_per_part, 1) * n))
    parts = [
        (slice(first, first + length), start)
        for first in range(0, ix.size, length)
        for start in range(0, n, centres)
    ]

    def work(part: tuple[slice, int]) -> Floats:
        run, start = part
        return chi_square_sums(x, y, ix[run], iy[run], shuffles, start, min(start + centres, n))

    sums = np.zeros((ix.size, len(shuffles)))
    for (run, _), partial_sums in zip(parts, batch.parallel_map(work, parts), strict=True):
        sums[run] += partial_sums
    return sums


def _permuted(metric: Metric, batch: Batch, shuffles: Rows) -> Floats:
    """Go through the pairs in squares, whose variables' ranks fit in memory together."""
    pairs = batch.pairs
    side = max(1, _RANKS_AT_ONCE // batch.rows**2)
    square = pairs.ix // side * pairs.shape[1] + pairs.iy // side
    order = square.argsort(kind="stable")
    sums = np.empty((1, pairs.size, len(shuffles)))
    for group in np.split(order, np.diff(square[order]).nonzero()[0] + 1):
        x, ix = _ranks_in_use(metric, batch.x, pairs.ix[group])
        y, iy = _ranks_in_use(metric, batch.y, pairs.iy[group])
        sums[0, group] = _sums(batch, x, y, ix, iy, shuffles)
    return sums


def _compute(metric: Metric, batch: Batch) -> Floats:
    return _permuted(metric, batch, np.arange(batch.rows, dtype=np.int32)[None])[..., 0]


def _choose_test(batch: Batch) -> Choice:
    return [("exact", exact_is_quick(batch)), ("permutation", True)]


@dataclass(frozen=True)
class Hhg(Measure):
    """The Heller–Heller–Gorfine test of independence, for columns or blocks of columns.

    The statistic is a sum of chi-squares, not a correlation: it grows with n, up to
    n(n − 1)(n − 2). Its p-value comes from permutations, and it has no interval.

    Parameters
    ----------
    metric : str or callable, default "euclidean"
        The name of a distance, a function from an (n, p) array to an (n, n) one, or
        "precomputed" if x and y are distance matrices already.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x = [0, 1, 2, 3, 4, 5, 6]
    >>> aa.pair(x, x, aa.Hhg(metric="cityblock")).statistic
    160.0
    """

    metric: Metric = "euclidean"

    def __post_init__(self) -> None:
        check_metric(self.metric)

    def _method(self, options: Options) -> Method:
        estimator = Estimator(
            prepare=partial(_prepare, self.metric),
            compute=partial(_compute, self.metric),
            seconds=_seconds,
            signed=False,
            precomputed=self.metric == "precomputed",
            protocols=[QuickShuffles(partial(_permuted, self.metric))],
        )
        return Method(
            name="hhg",
            symbol="HHG",
            detects="any dependence, local patterns included",
            cost="n² log n",
            bounds=(0.0, np.inf),
            estimator=estimator,
            tests=Menu(*RESAMPLING_TESTS, auto=_choose_test, refusals={"asymptotic": _NO_FORMULA}),
            intervals=Menu(
                auto="none", refusals=dict.fromkeys(("bootstrap", "subsample"), _NO_INTERVAL)
            ),
            multivariate=True,
            min_rows=4,
            protocols=[SizeLimit(_check_size)],
        )


BY_NAME = {"hhg": Hhg()}
