"""Rows that may depend on one another, and the strata from which those clusters were drawn."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.kernels.cluster_sums import cluster_totals

FEWEST_CLUSTERS = 3  # a correlation of two clusters' means is always perfect
# The columns of `Design.cluster`. Clusters are numbered stratum by stratum. Each row also carries
# its stratum's number of clusters, so that some of the rows still know of those that they lack.
CLUSTER, STRATUM, STRATUM_SIZE = range(3)


class Layers(NamedTuple):
    """The first row of every cluster, then the second of those that have one, and so on.

    Sums over rows in this order advance all the clusters side by side, in SIMD.
    """

    rows: Ints
    widths: Ints  # of each layer
    largest_first: Ints  # the clusters, in the order that they have in each layer


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters that hold some gap-free rows, and the jackknife's replicates of those rows.

    A replicate leaves out one cluster, and the others of its stratum make up for its weight. In a
    survey that changes the statistic even if the cluster was empty, so each stratum has one more
    replicate, which stands for all its empty clusters.
    """

    codes: Ints  # each row's cluster
    strata: Ints  # each cluster's stratum, never decreasing
    stratum_sizes: Ints  # the clusters in each, empty ones included
    weights: Floats | None = None  # of the rows

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> "Clusters":
        """From the (n, 3) values of `Design.cluster`."""
        _, rows, codes = np.unique(values[:, CLUSTER], return_index=True, return_inverse=True)
        _, firsts, strata = np.unique(values[rows, STRATUM], return_index=True, return_inverse=True)
        sampled = values[rows[firsts], STRATUM_SIZE].astype(np.int64)
        return cls(codes, strata, np.maximum(sampled, np.bincount(strata)), weights)

    @property
    def count(self) -> int:
        return self.strata.size

    @property
    def sampled(self) -> int:
        """The number of clusters, with the empty ones of their strata."""
        return int(self.stratum_sizes.sum())

    @property
    def stratified(self) -> bool:
        return self.stratum_sizes.size > 1

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=self.count)

    @cached_property
    def row_fractions(self) -> Floats:
        """Each row's fraction of the weight."""
        weights = np.ones(self.codes.size) if self.weights is None else self.weights
        weights = weights / weights.max(initial=0)
        return weights / weights.sum()

    @cached_property
    def fractions(self) -> Floats:
        """Each cluster's."""
        if self.weights is None:
            return self.sizes / self.codes.size
        return self.totals(self.row_fractions)

    @cached_property
    def order(self) -> Ints:
        """The rows, cluster by cluster."""
        # NumPy sorts 16-bit integers by radix, ten times faster.
        return self.codes.astype(np.int16 if self.count < 2**15 else np.int64).argsort(
            kind="stable"
        )

    @cached_property
    def edges(self) -> Ints:
        """Where each cluster starts in `order`, and where the last one ends."""
        return np.append(0, self.sizes.cumsum())

    @cached_property
    def layers(self) -> Layers:
        largest_first = np.argsort(-self.sizes, kind="stable")
        depths = np.arange(self.codes.size) - self.edges[:-1].repeat(self.sizes)
        widths, rows = np.bincount(depths), np.empty_like(self.order)
        places = largest_first.argsort().repeat(self.sizes)
        rows[(widths.cumsum() - widths)[depths] + places] = self.order
        return Layers(rows, widths, largest_first)

    @property
    def dof(self) -> float:
        """The most degrees of freedom that a variance can have; NaN with too few clusters."""
        filled = int(np.count_nonzero(self.sizes))
        most = min(self.sampled - self.stratum_sizes.size, filled - 1)
        return float(most) if filled >= FEWEST_CLUSTERS else np.nan

    def rows_of(self, cluster: int) -> Ints:
        return self.order[self.edges[cluster] : self.edges[cluster + 1]]

    def on_rows(self, keep: Mask) -> "Clusters":
        """With every cluster still in its place."""
        weights = None if self.weights is None else self.weights[keep]
        return Clusters(self.codes[keep], self.strata, self.stratum_sizes, weights)

    def totals(self, values: Array) -> Floats:
        """From (..., n) values to their (..., clusters) sums."""
        flat = np.ascontiguousarray(values, np.float64).reshape(-1, self.codes.size)
        return cluster_totals(flat, self.codes, self.count).reshape(*values.shape[:-1], self.count)

    def replicate_totals(self, totals: Floats) -> Floats:
        """From each cluster's total to each replicate's."""
        whole = totals.sum(axis=-1, keepdims=True)
        if not self.stratified:  # all the weights then grow alike, which changes no statistic
            return whole - totals
        firsts = self.strata.searchsorted(np.arange(self.stratum_sizes.size))
        gain = 1 / (self.stratum_sizes - 1)
        without_empty = whole + gain * np.add.reduceat(totals, firsts, axis=-1)
        without_own = without_empty[..., self.strata] - (1 + gain[self.strata]) * totals
        return np.concatenate([without_own, without_empty], axis=-1)

    @cached_property
    def copies(self) -> Floats:
        """How many clusters each replicate stands for."""
        empty = self.stratum_sizes - np.bincount(self.strata)
        return np.append(np.ones(self.count), empty if self.stratified else [])

    @cached_property
    def factors(self) -> Floats:
        """What each replicate's squared change counts for in the variance."""
        factors = (self.stratum_sizes - 1) / self.stratum_sizes
        return np.append(factors[self.strata], factors if self.stratified else [])

    def _joined(self, sets: Ints, stratum_sizes: Ints) -> "Clusters":
        """Given each cluster's set within its stratum."""
        _, firsts, joined = np.unique(
            self.strata * self.count + sets, return_index=True, return_inverse=True
        )
        return Clusters(joined[self.codes], self.strata[firsts], stratum_sizes, self.weights)

    @property
    def _places(self) -> Ints:
        """Of each cluster within its stratum."""
        return np.arange(self.count) - self.strata.searchsorted(self.strata)

    def dealt_into(self, most: int) -> "Clusters":
        """With its clusters dealt into about so many sets, which are as independent as they."""
        if self.count <= most:
            return self
        sizes = np.maximum(np.bincount(self.strata) * most // self.count, 2)
        return self._joined(self._places % sizes[self.strata], sizes)

    def in_runs_of(self, length: int) -> "Clusters":
        """With so many consecutive clusters as one."""
        sizes = np.maximum(-(-self.stratum_sizes // length), 2)
        return self._joined(self._places // length, sizes)


def count_clusters(values: Floats) -> Ints:
    """How many clusters the rows of ([variables, ]n, 3) values of `Design.cluster` lie in."""
    return 1 + np.count_nonzero(np.diff(np.sort(values[..., CLUSTER])), axis=-1)
