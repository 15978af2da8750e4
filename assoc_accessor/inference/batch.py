"""What kernels, tests and intervals are handed: prepared columns and the pairs wanted of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array, Floats, Ints

# Like `map`, in order. The engine supplies it: it may use threads, and Ctrl-C acts between items.
ParallelMap: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

PART_SECONDS = 0.05  # of work between the points at which Ctrl-C can act

_ALL_PAIRS = slice(None)
_Protocol = TypeVar("_Protocol")


class Columns(NamedTuple):
    """A block of variables, one per row of `data`, and what the measure prepared from them.

    `data` is C-contiguous: (variables, n) `Ranks` for a rank measure, else float64. A multivariate
    variable is (1, n, d), and a precomputed matrix (1, n, n); resampling makes more of them.
    """

    data: Array
    prepared: Any
    design: Design = PLAIN_ROWS  # any leading axis of its values runs over these variables
    values: Floats | None = None  # what `data` are the ranks of, if a slope or a trend needs them


def without_rows(design: Design = PLAIN_ROWS, prepared: Any = None) -> Columns:
    """Stands in for columns that are gone, where tests and intervals need no rows."""
    return Columns(np.empty((0, 0)), prepared, design)


@dataclass(frozen=True, kw_only=True)
class WithProtocols:
    """What only some measures can do is a protocol: a small record, found by its class."""

    protocols: Sequence[object] = ()  # None stands for one that these settings lack

    @cached_property
    def _by_class(self) -> dict[type, Any]:
        return {type(protocol): protocol for protocol in self.protocols}

    def get(self, protocol: type[_Protocol]) -> _Protocol | None:
        return self._by_class.get(protocol)


@dataclass(frozen=True, kw_only=True)
class Estimator(WithProtocols):
    """How a measure is computed: all that the engine and the resampling need to know of it."""

    # From `Columns.data` to `Columns.prepared`: arrays, or named tuples and lists of them.
    prepare: Callable[..., Any] = lambda data: None
    takes_design: bool = False  # `prepare` is given the design too
    # (estimates, pairs). It must give NaN, without raising or warning, for a constant column: a
    # bootstrap draw or a subsample can be one.
    compute: Callable[["Batch"], Floats]
    # The names of those rows. Each becomes a field, unless it starts with "_". A name that ends in
    # "_yx" trades places with its "_xy" when x and y do.
    estimates: tuple[str, ...] = ("statistic",)
    # Those that get a p-value: `pvalue` for the first, and `pvalue_yx` for a further "…_yx".
    tested: tuple[str, ...] = ("statistic",)
    # Rough costs on n rows, to size tiles and batches of draws. The seconds are for one pair.
    seconds: Callable[[int], float]
    bytes_per_variable: Callable[[int], float] = lambda n: 16.0 * n
    # Signed measures honour `alternative`; the others always test the upper tail.
    signed: bool
    # Its null distribution may be centred anywhere, so a two-sided test must first find where.
    off_centre: bool = False
    # Only order matters: `data` holds ranks, and infinity is a value.
    ranks: bool = False
    # Only order matters, yet `data` holds values, because `prepare` ranks them its own way.
    ranks_itself: bool = False
    # A variable is an n × n matrix, so taking rows takes the same columns.
    precomputed: bool = False

    @cached_property
    def tested_rows(self) -> list[int]:
        return [self.estimates.index(name) for name in self.tested]

    @property
    def ordinal(self) -> bool:
        return self.ranks or self.ranks_itself

    def columns(self, data: Array, design: Design = PLAIN_ROWS) -> Columns:
        prepared = self.prepare(data, design) if self.takes_design else self.prepare(data)
        return Columns(data, prepared, design)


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
    error: Floats = None  # type: ignore[assignment]  # from `Procedure.error`

    @property
    def statistic(self) -> Floats:
        return self.estimates[0]

    @property
    def design(self) -> Design:
        """That of x's variables. The two variables of a pair have the same rows."""
        return self.x.design

    def estimate(self, name: str) -> Floats:
        """One of `Estimator.estimates`, for each pair."""
        return self.estimates[self.estimator.estimates.index(name)]

    @property
    def equal_rows(self) -> Floats:
        """How many equal rows each pair's rows are worth, given their weights."""
        return self.estimate("_equal_rows") if self.options.weighted else self.n.astype(np.float64)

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
        error = None if self.error is None else self.error[:, which]
        pairs, n = self.pairs.select(which), self.n[which]
        return self.having(
            pairs=pairs, n=n, estimates=estimates, n_effective=n_effective, error=error
        )

    def swapped(self) -> "Batch":
        """With x and y trading places. The estimates stay as they are."""
        pairs = Pairs(self.pairs.shape[::-1], (self.pairs.iy, self.pairs.ix))
        return self.having(x=self.y, y=self.x, pairs=pairs)

    def between(self, x: Columns, y: Columns, pairs: Pairs) -> "Batch":
        """The same measure and options, on other gap-free columns."""
        n = np.full(pairs.size, x.data.shape[1])
        return Batch(self.estimator, self.options, self.parallel_map, x, y, pairs, n)

    def in_runs(self, work: Callable[[slice], Array], seconds: float | None = None) -> Array:
        """Run `work` on short slices of the pairs, at `seconds` a pair, and join the last axes."""
        seconds = self.estimator.seconds(self.rows) if seconds is None else seconds
        length = max(1, int(PART_SECONDS / seconds))
        if self.pairs.size <= length:
            return work(_ALL_PAIRS)
        runs = [slice(start, start + length) for start in range(0, self.pairs.size, length)]
        return np.concatenate(list(self.parallel_map(work, runs)), axis=-1)

    def in_parts(self, work: Callable[["Batch"], Array], seconds: float | None = None) -> Array:
        """As `in_runs`, with each slice as a batch."""
        return self.in_runs(
            lambda run: work(self if run is _ALL_PAIRS else self.select(run)), seconds
        )
