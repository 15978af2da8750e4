"""What kernels, tests and intervals are handed: prepared columns and the pairs wanted of them."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Rows

# Like `map`, in order. The engine supplies it: it may use threads, and Ctrl-C acts between items.
ParallelMap: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

Spans: TypeAlias = tuple[Floats, Ints]

PART_SECONDS = 0.05


class Columns(NamedTuple):
    """A block of variables, one per row of `data`, and what the measure prepared from them.

    `data` is C-contiguous: (variables, n) `Ranks` for a rank measure, else float64. A multivariate
    variable is (1, n, d), and a precomputed matrix (1, n, n); resampling makes more of them.
    """

    data: Array
    prepared: Any
    values: Floats | None = None  # what `data` are the ranks of, if a slope or a trend needs them


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """How a measure is computed: all that the engine and the resampling need to know of it."""

    # From `Columns.data` to `Columns.prepared`: arrays, or (named) tuples and lists of them.
    prepare: Callable[[Array], Any]
    # (components, pairs) estimates; row 0 is the statistic. It must give NaN, without raising or
    # warning, for a constant column: a bootstrap draw or a subsample can be one.
    compute: Callable[["Batch"], Floats]
    # Rough seconds per pair of n rows, to size tiles and batches of draws.
    seconds: Callable[[int], float]
    # Signed measures honour `alternative`; the others always test the upper tail.
    signed: bool
    # Only order matters: `data` holds ranks, and infinity is a value.
    ranks: bool = False
    # Only order matters, yet `data` holds values, because `prepare` ranks them its own way.
    ranks_itself: bool = False
    # `prepare` and `compute` take gaps and infinities. Otherwise they see only finite, complete
    # columns, because the engine has dropped each pair's gaps.
    skips_gaps: bool = False
    # Each variable's count of values and whether it holds infinity, if `prepare` finds them anyway.
    observed: Callable[[Any], tuple[Ints, Mask]] | None = None
    # A block against itself costs no more as a whole grid, and comes out exactly symmetric.
    mirrors_itself: bool = False
    # Unit vectors, one for each gap-free variable, whose inner products are the statistic. A
    # variable that has no statistic gets zeros.
    units: Callable[[Columns], Floats] | None = None
    # A variable is an n × n matrix, so taking rows takes the same columns.
    precomputed: bool = False
    # Its null law may be centred anywhere, so a two-sided test must first find where.
    off_centre: bool = False
    # The rows of the estimates that get a p-value.
    tested: tuple[int, ...] = (0,)
    # (components, pairs, draws) estimates with y's rows in each of the (draws, n) orders given.
    # Without it, the permuted data is prepared afresh.
    permuted: Callable[["Batch", Rows], Floats] | None = None
    # Set when the permutation law depends on the two tie patterns alone: pairs then share it.
    null_key: Hashable | None = None
    # The (variables, n) series whose autocorrelation counts, if that is not `data`.
    series: Callable[[Columns], Floats] | None = None
    # n_effective / n under `autocorrelation`, if it does not follow from two such series.
    share: Callable[["Batch"], Floats] | None = None
    # The (spans, groups, a, b) statistic and n over (2, spans) runs of rows, given x, y or None,
    # the number of groups, the spans and the fewest rows. None if the columns need the usual path.
    spans: Callable[[Columns, Columns | None, int, Ints, int], Spans | None] | None = None
    # (pairs, n) statistics of a gap-free batch with each row left out, if there is a short cut.
    without_each_row: Callable[["Batch"], Floats] | None = None
    # Or else the rows' (pairs, n) influences on it: n times its derivative in each row's weight.
    influences: Callable[["Batch"], Floats] | None = None
    # The least standard error, on Fisher's scale, where it makes jumps that no influence shows.
    jumps: Callable[["Batch"], Floats] | None = None

    @property
    def ordinal(self) -> bool:
        return self.ranks or self.ranks_itself

    def columns(self, data: Array) -> Columns:
        return Columns(data, self.prepare(data))


@dataclass(frozen=True)
class Batch:
    """Some pairs of two blocks. Tests and intervals also find the estimates here."""

    estimator: Estimator
    options: Options
    parallel_map: ParallelMap
    x: Columns
    y: Columns
    pairs: Pairs
    n: Ints
    estimates: Floats = None  # type: ignore[assignment]
    # n, as a float, unless weights or autocorrelation make the rows worth fewer.
    n_effective: Floats = None  # type: ignore[assignment]

    @property
    def statistic(self) -> Floats:
        return self.estimates[0]

    @property
    def rows(self) -> int:
        """The length of the columns, which is every pair's n when there are no gaps."""
        return self.x.data.shape[1]

    def having(self, **changes: Any) -> "Batch":
        """As `dataclasses.replace`, at a fifth of the cost: a small pair feels it."""
        changed = object.__new__(Batch)
        vars(changed).update(vars(self), **changes)
        return changed

    def select(self, which: Array | slice) -> "Batch":
        """The same blocks, with only some of the pairs."""
        estimates = None if self.estimates is None else self.estimates[:, which]
        n_effective = None if self.n_effective is None else self.n_effective[which]
        pairs, n = self.pairs.select(which), self.n[which]
        return self.having(pairs=pairs, n=n, estimates=estimates, n_effective=n_effective)

    def between(self, x: Columns, y: Columns, pairs: Pairs) -> "Batch":
        """The same measure and options, on other gap-free columns."""
        n = np.full(pairs.size, x.data.shape[1])
        return Batch(self.estimator, self.options, self.parallel_map, x, y, pairs, n)

    def in_parts(self, work: Callable[["Batch"], Array], seconds: float | None = None) -> Array:
        """Run `work` on short runs of pairs, costing `seconds` each, and join the last axes."""
        seconds = self.estimator.seconds(self.rows) if seconds is None else seconds
        length = max(1, int(PART_SECONDS / seconds))
        if self.pairs.size <= length:
            return work(self)
        parts = [slice(start, start + length) for start in range(0, self.pairs.size, length)]
        results = self.parallel_map(lambda part: work(self.select(part)), parts)
        return np.concatenate(list(results), axis=-1)
