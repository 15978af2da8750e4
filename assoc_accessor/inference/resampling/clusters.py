"""Draws that move whole clusters, inside their strata."""

import math

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.draws import rows_in_blocks
from assoc_accessor.kernels.arrays import Ints, Rows
from assoc_accessor.kernels.special import gammaln

_FEWEST_ORDERS = 100  # with fewer, no p-value reaches 0.01
_LEAST_MOVED = 0.5  # of the rows; those that stay put hide their part of an association


def _interchangeable(clusters: Clusters) -> list[Ints]:
    """The sets of two or more clusters that share a stratum and a size."""
    order = np.lexsort([clusters.sizes, clusters.strata])
    differs = np.diff([clusters.sizes[order], clusters.strata[order]]).any(axis=0)
    return [alike for alike in np.split(order, np.flatnonzero(differs) + 1) if alike.size > 1]


def check_shuffles(clusters: Clusters, options: Options, instead: str) -> None:
    sets = _interchangeable(clusters)
    log_orders = sum(gammaln(alike.size + 1) for alike in sets)
    moved = sum(clusters.sizes[alike].sum() for alike in sets) / clusters.codes.size
    if not options.ensemble and (log_orders < math.log(_FEWEST_ORDERS) or moved < _LEAST_MOVED):
        raise ValueError(
            "This test shuffles whole clusters among those of the same size and stratum, and too "
            f"few match: {sum(map(len, sets)):,} of {clusters.count:,} do, with {moved:.0%} of "
            f"the complete rows. {instead}"
        )


def shuffled_clusters(options: Options, clusters: Clusters, draws: range) -> Rows:
    """(draws, n) orders of the rows, which keep their order within each cluster."""
    rows = np.tile(np.arange(clusters.codes.size, dtype=np.int32), (len(draws), 1))
    for number, alike in enumerate(_interchangeable(clusters)):
        own = clusters.order[clusters.edges[alike, None] + np.arange(clusters.sizes[alike[0]])]
        orders = rows_in_blocks(options, None, f"clusters {number}", alike.size, alike.size, draws)
        rows[:, own] = own[orders]
    return rows


def bootstrap_clusters(options: Options, clusters: Clusters, draws: range) -> list[Rows]:
    """The rows of each draw. They differ in number, as the clusters do."""
    times = np.empty((len(draws), clusters.count), np.int64)
    for stratum, size in enumerate(clusters.stratum_sizes.tolist()):
        picks = rows_in_blocks(options, None, f"bootstrap {stratum}", size, size, draws)
        flat = (picks + size * np.arange(len(draws))[:, None]).ravel()
        picked, filled = np.bincount(flat, minlength=flat.size), clusters.strata == stratum
        times[:, filled] = picked.reshape(picks.shape)[:, : np.count_nonzero(filled)]
    every = np.arange(clusters.codes.size, dtype=np.int32)
    return [every.repeat(of_draw[clusters.codes]) for of_draw in times]
