"""What an estimator may offer to tests and intervals. Each of these is optional."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.kernels.arrays import Floats, Rows


@dataclass(frozen=True)
class QuickShuffles:
    """Without this, shuffled columns are prepared afresh."""

    # (estimates, pairs, draws), with y's rows in each of the (draws, n) orders given.
    compute: Callable[[Batch, Rows], Floats]


@dataclass(frozen=True)
class SharedNull:
    """The permutation distribution depends on the two tie patterns alone, so pairs share it."""

    key: Hashable  # tells it from the distributions of other measures


@dataclass(frozen=True)
class LeftOut:
    """A short cut to the statistic without each row. Otherwise it is computed again."""

    values: Callable[[Batch], Floats]  # (pairs, n), of a gap-free batch
    # They are instead the first-order changes of the statistic, from the rows' influences.
    linearised: bool = False
    # The least standard error, on Fisher's scale, where it makes jumps that no influence shows.
    least_error: Callable[[Batch], Floats] | None = None


@dataclass(frozen=True)
class ClusterSums:
    """The jackknife over clusters follows from their sums.

    Each function is given a gap-free batch, and gives one from a run of its pairs to their (pairs,
    replicates) changes: of the statistic on Fisher's scale, or of the standardised slope.
    """

    changes: Callable[[Batch, Clusters], Callable[[slice], Floats]]
    slope_changes: Callable[[Batch, Clusters], Callable[[slice], Floats]] | None = None
    exact: bool = True  # or else it serves only where there are many clusters


@dataclass(frozen=True)
class SerialScores:
    """The (variables, n) series whose autocorrelation counts, if that is not `Columns.data`."""

    of: Callable[[Columns], Floats]


@dataclass(frozen=True)
class EffectiveFraction:
    """n_effective / n under `autocorrelation`, if it does not follow from two series."""

    of: Callable[[Batch], Floats]
