"""The record that describes a measure. Nothing above this package knows measures by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.exact import exact_test
from assoc_accessor.inference.resampling.permutation import permutation_test, phase_test
from assoc_accessor.kernels.arrays import Array, Floats, Mask

# P-values, (pairs,) or (tested components, pairs). No pair of the batch has a NaN statistic.
Test: TypeAlias = Callable[[Batch], Floats]
# (2, pairs) limits, each leaving `options.tail` outside. The engine clips them to the measure's
# bounds and opens one side for a one-sided test. Three more rows, if any, are Σ₁₁, Σ₁₂ and Σ₂₂.
Interval: TypeAlias = Callable[[Batch], Floats]
# What "auto" means: (name, pairs it suits) in order of preference; the first match wins. A pair's
# choice must depend on that pair's own complete rows alone, never on the rest of its tile.
Choice: TypeAlias = Sequence[tuple[str, Mask | bool]]
# A pair on which "auto" is far off and "robust" is not, if any. It is given some of x's and y's
# (variables, rows) values, n, the level at which to judge the test, and whether to judge the
# interval too.
Doubt: TypeAlias = Callable[
    [Floats, Floats | None, float, float | None, bool], tuple[int, int] | None
]

# Results store a test as its code, and files outlive releases, so a code never changes.
SHARED_TEST_CODES = {
    "none": 0,
    "exact": 1,
    "asymptotic": 2,
    "permutation": 3,
    "phase": 4,
    "table": 10,
}
RESAMPLING_TESTS: Mapping[str, Test] = {
    "exact": exact_test,
    "permutation": permutation_test,
    "phase": phase_test,
}


@dataclass(frozen=True)
class Caution:
    """Columns on which a measure misleads, to be named in one warning per call."""

    applies: Callable[[Array], Mask]  # given `Columns.data`, gaps included
    message: str  # with a {columns} placeholder


@dataclass(frozen=True)
class Stream:
    """How to compute a measure from pieces of the rows, when they never meet in memory."""

    size: int  # numbers in a pair's state
    summarise: Callable[[Batch], Floats]
    add_offsets: Callable[[Floats, Floats, Floats], None]  # undo a shift of x and of y, in place
    merge: Callable[[Floats, Floats], Floats]
    finish: Callable[[Floats], tuple[Floats, Floats]]  # the statistic and n
    # The same two for some cells of an (n, cells) field against one series, in one pass over its
    # rows. The statistic is infinite for a cell that needs the usual path.
    sweep: Callable[[Array, range, Columns], Floats]


@dataclass(frozen=True)
class RankProducts:
    """For Pearson's correlation of ranks: where r and n alone give the default's answer."""

    is_tied: Callable[[Array], Mask]  # for each column of ranks; any answer will do with gaps
    # Whether untied pairs with this r and n get the "asymptotic" test and the "fisher" interval.
    classic_suits: Callable[[Floats, int], Mask]


@dataclass(frozen=True)
class Slope:
    """The regression of x on y that goes with a measure. Its batches have no gaps."""

    batch: Callable[[Batch], Batch]  # the same pairs, with an estimator that computes their slopes
    with_limits: Callable[[Batch], Floats]  # (3, pairs), honouring `Batch.n_effective`


@dataclass(frozen=True, kw_only=True)
class Method:
    """A measure of association, complete once built."""

    name: str
    symbol: str  # for plots and reprs
    detects: str
    cost: str
    bounds: tuple[float, float]
    estimator: Estimator
    tests: Mapping[str, Test]
    # The codes of its tests that are not in `SHARED_TEST_CODES`.
    test_codes: Mapping[str, int] = field(default_factory=dict)
    choose_test: Callable[[Batch], Choice]
    intervals: Mapping[str, Interval]
    choose_interval: Callable[[Batch], Choice]
    # What "robust" means, where "auto" keeps a classic answer that assumes normal data.
    choose_robust_test: Callable[[Batch], Choice] | None = None
    choose_robust_interval: Callable[[Batch], Choice] | None = None
    # Replaces `estimator.compute` where the default "influence" interval is wanted and would repeat
    # its work. Further rows of the estimates hand that work on.
    compute_with_influence: Callable[[Batch], Floats] | None = None
    doubt: Doubt | None = None
    # The default interval is stretched to hold 0 where the default test finds nothing.
    interval_follows_test: bool = False
    # The interval that "auto" means when `block_size` is given.
    block_interval: str | None = "bootstrap"
    # Why a test or an interval that users may expect is not offered, by its name.
    refusals: Mapping[str, str] = field(default_factory=dict)
    symmetric: bool = True
    multivariate: bool = False
    min_rows: int = 2
    # Field names for the estimates after the statistic. Those that start with "_" stay inside.
    components: tuple[str, ...] = ()
    # Field names for the p-values after the first, following `estimator.tested`.
    component_pvalues: tuple[str, ...] = ()
    # Pairs of fields that trade places when x and y do.
    mirrored: tuple[tuple[str, str], ...] = ()
    # The "asymptotic" test and these intervals honour `Batch.n_effective`; the first is what
    # "auto" means under `autocorrelation`. Empty where simulation does not support that.
    effective_n_intervals: tuple[str, ...] = ()
    # Whether it honours `weights` and `covariates`, which then follow each variable as channels.
    conditions: bool = False
    # From the estimates, how many equal rows the weighted rows are worth.
    effective_rows: Callable[[Floats], Floats] | None = None
    # Called with n and the widest variable's d before any work; raises beyond a stated limit.
    check_size: Callable[[int, int], None] | None = None
    # Rough bytes of one prepared variable of n rows.
    memory: Callable[[int], float] = lambda n: 16.0 * n
    caution: Caution | None = None
    stream: Stream | None = None
    rank_products: RankProducts | None = None
    slope: Slope | None = None
    # It is a product-moment correlation, so that Fisher, Williams and Steiger can compare two.
    normal_theory: bool = False
    # The scores that `Pair.plot` shows beside their squares, from one gap-free variable.
    scores: Callable[[Floats], Floats] | None = None

    def equal_rows(self, batch: Batch) -> Floats:
        """The number of equal rows that each pair's rows are worth, given their weights."""
        if self.effective_rows:
            return self.effective_rows(batch.estimates)
        return batch.n.astype(float)


class Measure(ABC):
    """A measure's settings: a small frozen dataclass that travels to workers."""

    @abstractmethod
    def _method(self, options: Options) -> Method:
        """Build the record. This runs on every call, so it must be cheap."""


def always(name: str) -> Callable[[Batch], Choice]:
    return lambda batch: [(name, True)]
