"""The Gaussian kernel of one column without its n × n matrix: median distance and two factors."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel

_TOLERANCE = 1e-12  # on the trace of what the low-rank factor leaves out
_VALUES_AT_ONCE = 10**7

# The kernel is a convolution of two narrower Gaussians. The trapezoid rule on this lattice, in
# bandwidths, gives it to 1e-15, and only so many nodes lie close enough to a point to matter.
_SPACING = 0.375
_NODES_PER_POINT = 32
_OUT_OF_REACH = 9.0


@step
def _count_within(ordered: Floats, distance: float) -> tuple[int, float, float]:
    """How many distances are at most `distance`, the largest of those, and the next one up."""
    count, below, above, start = 0, 0.0, np.inf, 0
    for row in range(ordered.size):
        while ordered[row] - ordered[start] > distance:
            start += 1
        count += row - start
        below = max(below, ordered[row] - ordered[start])
        if start:
            above = min(above, ordered[row] - ordered[start - 1])
    return count, below, above


@kernel
def median_distance(ordered: Floats) -> float:
    """The exact median of the non-zero distances within a sorted column that is not constant."""
    n = ordered.size
    total = n * (n - 1) // 2
    ties, _, low = _count_within(ordered, 0.0)
    rank = ties + (total - ties + 1) // 2
    # Both ends of the bracket are distances that occur, so it closes exactly.
    high, next_up = ordered[n - 1] - ordered[0], np.inf
    under, up_to, interpolate = ties, total, False
    while low < high:
        share = (rank - under) / (up_to - under) if interpolate else 0.5
        distance = low + share * (high - low)
        count, below, above = _count_within(ordered, distance if distance < high else low)
        if count >= rank:
            high, next_up, up_to = below, above, count
        else:
            low, under = above, count
        interpolate = not interpolate
    if (total - ties) % 2 or up_to > rank:
        return high
    return high + (next_up - high) / 2


@step
def _expm1(x: float) -> float:
    """eˣ − 1 for x ≤ 0, in plain arithmetic so that it vectorises: a series, then doublings."""
    small = max(x, -40.0) / 256
    value = 1.0
    for term in range(11, 1, -1):
        value = 1 + small * (1 / term) * value
    value *= small
    for _ in range(8):
        value *= value + 2
    return value


@summing_kernel
def _subtract_known(factor: Floats, rank: int, pivot: int, residual: Floats) -> float:
    """Turn the kernel's column in `factor[rank]` into a feature; return the trace then left."""
    feature = factor[rank]
    for earlier in range(rank):
        known, weight = factor[earlier], factor[earlier, pivot]
        for row in range(feature.size):
            feature[row] -= weight * known[row]
    scale, left = 1 / math.sqrt(residual[pivot]), 0.0
    for row in range(feature.size):
        feature[row] *= scale
        residual[row] -= feature[row] * feature[row]
        left += residual[row]
    return left


@kernel
def _extend(
    values: Floats,
    bandwidth: float,
    anchored: Floats,
    residual: Floats,
    enough: float,
    factor: Floats,
    rank: int,
) -> int:
    """Fill `factor` from row `rank` on. Return the rank that is enough, or 0 if none is."""
    for new in range(rank, factor.shape[0]):
        pivot, largest = 0, 0.0
        for row in range(values.size):
            if residual[row] > largest:
                pivot, largest = row, residual[row]
        feature, centre, offset = factor[new], values[pivot], anchored[pivot]
        for row in range(values.size):
            gap = (values[row] - centre) / bandwidth
            feature[row] = _expm1(-0.5 * gap * gap) - offset - anchored[row]
        if _subtract_known(factor, new, pivot, residual) <= enough:
            return new + 1
    return 0


def low_rank_factor(values: Floats, anchor: float, bandwidth: float, most: int) -> Floats | None:
    """(rank, n) features by pivoted Cholesky, or None if that takes more than `most`.

    They factor k(x, y) − k(x, anchor) − k(anchor, y) + 1, which centres to the same matrix as k
    does and keeps its digits under a bandwidth so wide that k is nearly 1 everywhere.
    """
    with np.errstate(over="ignore", under="ignore"):
        anchored = np.expm1(-0.5 * ((values - anchor) / bandwidth) ** 2)
    residual = -2 * anchored
    enough = _TOLERANCE * residual.sum()
    factor = np.empty((most, values.size))
    stride = max(1, _VALUES_AT_ONCE // values.size)
    for done in range(0, most, stride):
        room = factor[: done + stride]
        if rank := _extend(values, bandwidth, anchored, residual, enough, room, done):
            return factor[:rank]
    return None


def lattice_factor(ordered: Floats, bandwidth: float) -> tuple[Floats, Ints]:
    """For a sorted column, each point's non-zero features and the number of the first of them."""
    # Each cluster of points gets a lattice of its own, so empty stretches cost nothing.
    opens = np.diff(ordered, prepend=-np.inf) / _OUT_OF_REACH > bandwidth
    origin = ordered[opens][opens.cumsum() - 1]
    fraction, node = np.modf((ordered - origin) / bandwidth / _SPACING)
    advance = np.where(opens, _NODES_PER_POINT, np.diff(node, prepend=0.0))
    features = fraction[:, None] + (_NODES_PER_POINT // 2 - 1 - np.arange(_NODES_PER_POINT))
    features *= features
    features *= -(_SPACING**2)
    np.exp(features, out=features)
    features *= math.sqrt(_SPACING * math.sqrt(2 / math.pi))
    return features, advance.astype(np.int64).cumsum() - _NODES_PER_POINT
