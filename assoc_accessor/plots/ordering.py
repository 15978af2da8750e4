"""An order of rows and columns in which related ones sit together."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats

_MOST_TO_FLIP = 200  # the best flips of a tree's branches take cubic time


def _leaves(size: int, distances: Floats) -> Array:
    from scipy.cluster import hierarchy  # slow to import, and seldom needed

    if size < 3:
        return np.arange(size)
    tree = hierarchy.linkage(distances, "average", optimal_ordering=size <= _MOST_TO_FLIP)
    return hierarchy.leaves_list(tree)


def clustered(values: Floats, itself: bool) -> tuple[Array, Array]:
    """By average linkage on the size of the association. Rows of a rectangle go by likeness."""
    from scipy.spatial.distance import pdist

    sizes = np.where(np.isfinite(values), np.abs(values), 0)
    if not itself:
        return _leaves(len(sizes), pdist(sizes)), _leaves(len(sizes.T), pdist(sizes.T))
    closeness = np.maximum(sizes, sizes.T)[np.triu_indices(len(sizes), 1)]
    order = _leaves(len(sizes), closeness.max(initial=0) - closeness)
    return order, order
