"""What the jackknife's t misses when both columns are skewed.

Their products then have one long tail. A sample that lacks it shows a small statistic with too
small an error: of unrelated events that are each 5% rare, half would seem to avoid each other. A
sample that has it overstates its own error. Both are mended from the moments that the correlation
has under independence, which follow from each column alone.
"""

from typing import NamedTuple

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.subsets import on_used_variables
from assoc_accessor.inference.variance.effective_n import series_of
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.standardise import standardise

# The product of the two columns' skewnesses at which this starts to act, and acts in full. Normal
# columns stay below the first even in ten clusters, and so get the jackknife as published.
_SKEWED = (0.3, 0.8)
# By simulation on lognormal, exponential, mostly zero and rare binary columns: the most weight that
# the variance under independence gets, and the null skewness at which it gets half of that.
_MOST_WEIGHT, _HALF_WEIGHT = 0.75, 0.2
_MOST_LEAN = 0.45  # Hall's correction is a first term, and overshoots beyond this skewness
_MOST_SQUARE = 6.0  # and beyond this square of t


class NullShape(NamedTuple):
    """Of each pair's correlation; both are 0 where the columns are not skewed."""

    variance: Floats
    skewness: Floats

    @property
    def weight(self) -> Floats:
        return _MOST_WEIGHT * abs(self.skewness) / (abs(self.skewness) + _HALF_WEIGHT)

    def studentised(self, estimate: Floats, variance: Floats) -> Floats:
        """The variance is never lowered, since slopes that vary by cluster also raise it."""
        raised = np.maximum(variance, variance ** (1 - self.weight) * self.variance**self.weight)
        t = estimate / np.sqrt(np.maximum(raised, self.weight * self.variance / 2 + 1e-300))
        lean = np.clip(self.skewness, -_MOST_LEAN, _MOST_LEAN) * (self.skewness * t > 0)
        return t + lean * np.minimum(t * t, _MOST_SQUARE) / 3  # Hall (1992), on the long side

    @property
    def least_variance(self) -> Floats:
        """Of an interval: rare events that never meet show next to no error."""
        return self.variance * np.minimum(self.skewness**2, 1)


def _moments(unit: Floats, clusters: Clusters) -> Floats:
    """(4, variables) sums of products of rows that share a cluster: of two different rows; and of
    three rows that are one, two or three different ones."""
    squares = unit * unit
    a, b, c = map(clusters.totals, (unit, squares, squares * unit))
    return np.array([a * a - b, c, a * b - c, a * (a * a - 3 * b) + 2 * c]).sum(axis=-1)


def skewed_shape(skewness: Floats, variance: Floats, third: Floats) -> NullShape:
    """From the product of the columns' skewnesses, and two null moments of their correlation."""
    acting = np.interp(abs(skewness), _SKEWED, (0, 1))
    return NullShape(variance * (acting > 0), acting * third / variance**1.5)


def null_shape(batch: Batch) -> NullShape:
    def unit_vectors(columns: Columns, used: Ints) -> Columns:
        unit = standardise(np.array(series_of(batch, columns)[used], np.float64, order="C"))[0]
        return Columns(unit, np.vecdot(unit * unit, unit) * batch.rows**0.5)

    own, clusters = on_used_variables(batch, unit_vectors), batch.design.clusters
    ix, iy = own.pairs.ix, own.pairs.iy
    skewness = own.x.prepared[ix] * own.y.prepared[iy]
    if not (abs(skewness) > _SKEWED[0]).any():
        return NullShape(np.zeros(ix.size), np.zeros(ix.size))
    of_x = _moments(own.x.data, clusters)
    of_y = of_x if own.y is own.x else _moments(own.y.data, clusters)
    two, one_row, two_rows, three_rows = of_x[:, ix] * of_y[:, iy]
    sizes = clusters.sizes.astype(np.float64)
    twos, threes = max(sizes @ (sizes - 1), 1), max(sizes @ ((sizes - 1) * (sizes - 2)), 1)
    variance = 1 / batch.equal_rows + np.maximum(two / twos, 0)
    third = one_row / batch.rows + 3 * two_rows / twos + three_rows / threes
    return skewed_shape(skewness, variance, third)
