"""What a measure may offer to the engine and to results. Each of these is optional.

A measure lists its protocols, and `method.get(Slope)` finds one. Those that work on its prepared
columns are listed by its estimator, so that a record with another estimator loses them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.procedures import Interval
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask

# Listed by the estimator.


@dataclass(frozen=True)
class SkipsGaps:
    """`prepare` and `compute` take gaps and infinities.

    Otherwise they see only finite, complete columns: the engine drops each pair's gaps.
    """

    # Each variable's count of values and whether it holds infinity, if `prepare` finds them anyway.
    observed: Callable[[Any], tuple[Ints, Mask]] | None = None
    weighted: bool = False  # it takes the design's weights too, with their own gaps


@dataclass(frozen=True)
class TakesConstants:
    """A pair with a constant column is computed too, since some of its estimates are numbers."""


@dataclass(frozen=True)
class WholeGrid:
    """A block against itself costs no more than its triangle, and comes out exactly symmetric."""


@dataclass(frozen=True)
class UnitVectors:
    """The statistic is the inner product of two unit vectors, one for each gap-free variable."""

    of: Callable[[Columns], Floats]  # zeros for a variable that has no statistic


@dataclass(frozen=True)
class RankProducts:
    """For Pearson's correlation of ranks: where r and n alone give the default's answer."""

    is_tied: Callable[[Array], Mask]  # for each column of ranks; any answer will do with gaps
    # Whether untied pairs with this r and n get the classic test and interval, which are these.
    classic_suits: Callable[[Floats, int], Mask]
    test: str
    interval: str


@dataclass(frozen=True)
class Merging:
    """How to compute a measure from pieces of the rows, when they never meet in memory."""

    size: int  # numbers in a pair's state
    summarise: Callable[[Batch], Floats]
    add_offsets: Callable[[Floats, Floats, Floats], None]  # undo a shift of x and of y, in place
    merge: Callable[[Floats, Floats], Floats]
    finish: Callable[[Floats], tuple[Floats, Floats]]  # the statistic and n


@dataclass(frozen=True)
class FromCounts:
    """The estimates follow from tables of counts, which add up over pieces of the rows."""

    estimates: Callable[[Any], Sequence[Floats]]  # given `Cells`


@dataclass(frozen=True)
class TimeMajor:
    """Some cells of an (n, cells) field against one series, in one pass over its rows."""

    # The statistic and n. The statistic is infinite for a cell that needs the usual path.
    compute: Callable[[Array, range, Columns], Floats]


@dataclass(frozen=True)
class RowRanges:
    """Windows or groups, in one pass over the rows."""

    # Given x, y or None, the number of groups, the (2, ranges) starts and stops, and the fewest
    # rows: the (ranges, groups, a, b) statistic and n. None if the columns need the usual path.
    compute: Callable[[Columns, Columns | None, int, Ints, int], tuple[Floats, Ints] | None]


@dataclass(frozen=True)
class StandIn:
    """Scores whose correlation is tested on clustered rows, in place of a signed statistic that
    jumps as rows are left out, is slow to fit, or is not 0 under independence."""

    scores: Callable[[Columns, Ints], Array]  # of the gap-free variables with these numbers
    needed: Callable[[Batch], Mask | bool] = lambda batch: True
    interval: Interval | None = None  # with weights: the one to stretch by the design effect


@dataclass(frozen=True)
class Features:
    """A measure with no sign grows with the length of Σ (x's centred features × y's)."""

    of_x: Callable[[Columns, int], Floats]  # (n, k), for the gap-free variable with this number
    of_y: Callable[[Columns, int], Floats]
    paired: bool = False  # the k-th of x meets only the k-th of y
    rooted: bool = False  # the statistic grows as that length, rather than as its square
    square: str = ""  # an estimate that is its square, before any correction


# Listed by the method.


@dataclass(frozen=True)
class Slope:
    """The regression of x on y that goes with a measure. Its batches have no gaps."""

    batch: Callable[[Batch], Batch]  # the same pairs, with an estimator that computes their slopes
    with_limits: Callable[[Batch], Floats]  # (3, pairs), honouring `Batch.n_effective`


@dataclass(frozen=True)
class NormalTheory:
    """It is a product-moment correlation, so Fisher, Williams and Steiger can compare two."""


@dataclass(frozen=True)
class AssumptionCheck:
    """Finds a pair on which "auto" is far off and "robust" is not, if there is one."""

    # Given some of x's and y's (variables, rows) values, n, the level at which to judge the test,
    # and whether to judge the interval too.
    find_pair: Callable[[Floats, Floats | None, float, float | None, bool], tuple[int, int] | None]


@dataclass(frozen=True)
class ColumnWarning:
    """Columns on which a measure misleads, to be named in one warning per call."""

    applies: Callable[[Array, Design], Mask]  # given `Columns.data`, gaps included
    message: str  # with a {columns} placeholder


@dataclass(frozen=True)
class SizeLimit:
    """The measure refuses inputs beyond a stated size, before any work."""

    check: Callable[[int, int], None]  # given n and the widest variable's number of columns


@dataclass(frozen=True)
class PlottedScores:
    """The scores that `Pair.plot` shows beside their squares."""

    of: Callable[[Floats], Floats]  # given one gap-free variable
