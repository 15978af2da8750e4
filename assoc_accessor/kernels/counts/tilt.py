"""The likeliest table, under independence, among those whose statistic reaches a value.

Its mean counts are exp(αᵢ + βⱼ + θ·gᵢⱼ), where g is the statistic's gradient: the distribution of
independence, exponentially tilted. It gives the double saddlepoint approximation to the tail
(Skovgaard 1987), and shows importance sampling where to draw.
"""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.compiling import deferred_kernel, step
from assoc_accessor.kernels.counts.table import Tables, statistic
from assoc_accessor.kernels.special import ndtr

_MOST_STEPS = 60
_MOST_HALVINGS = 30
_MOST_LINEARISATIONS = 8
# Newton's method stops when the logarithm of the tail has less than about this left to change.
_SETTLED = 2e-3
# No step multiplies a mean count by more than e to this, so none is lost to underflow on the way.
_LONGEST_STEP = 8.0
_LEAST_LOG = -200.0  # of a mean count over its line's largest, so that none is 0


class Tilts(NamedTuple):
    """Each has axes for the pairs and for the signs of the trend, before any of its own."""

    means: Floats
    gradients: Floats
    coefficients: Floats  # β for each column but the last, whose β is 0, and then θ
    factors: Floats  # the Cholesky factor of their information
    divergences: Floats  # Kullback–Leibler, from independence: about minus the log of the tail
    reached: Mask


@step
def _fill_means(a: Ints, b: Ints, g: Floats, at: Floats, goal: float, means: Floats) -> float:
    """The counts `at` these coefficients, with each line scaled to its size.

    Returns the convex function that is least where the columns and the statistic fit too.
    """
    last = b.size - 1
    theta = at[last]
    total = -theta * goal
    for column in range(last):
        total -= at[column] * b[column]
    for line in range(a.size):
        own, largest, whole = means[line], -np.inf, 0.0
        for column in range(b.size):
            own[column] = logarithm = theta * g[line, column] + at[column] * (column < last)
            largest = max(largest, logarithm)
        for column in range(b.size):
            own[column] = mean = math.exp(max(own[column] - largest, _LEAST_LOG))
            whole += mean
        for column in range(b.size):
            own[column] *= a[line] / whole
        total += a[line] * (largest + math.log(whole))
    return total


@step
def _newton_step(
    a: Ints, b: Ints, g: Floats, goal: float, means: Floats, factor: Floats, move: Floats
) -> float:
    """Fill `move`, and `factor` with the Hessian's Cholesky factor. Returns the promised fall."""
    last = b.size - 1
    for first in range(b.size):
        move[first] = b[first]
        for second in range(first + 1):
            factor[first, second] = 0.0
    short, variance = goal, 0.0
    for line in range(a.size):
        size, centre = a[line], 0.0
        for column in range(b.size):
            centre += means[line, column] * g[line, column] / size
        short -= size * centre
        for column in range(b.size):
            mean, off = means[line, column], g[line, column] - centre
            variance += mean * off * off
            if column < last:
                move[column] -= mean
                factor[last, column] += mean * off
                factor[column, column] += mean
                for other in range(column + 1):
                    factor[column, other] -= mean / size * means[line, other]
    move[last], factor[last, last] = short, variance

    fall = 0.0
    for first in range(b.size):
        own, remainder = factor[first], move[first]
        pivot = own[first]
        least = 1e-12 * pivot + 1e-13 * (first < last) + 1e-200  # rounding may leave no pivot
        for second in range(first):
            entry = own[second]
            for earlier in range(second):
                entry -= own[earlier] * factor[second, earlier]
            own[second] = entry = entry / factor[second, second]
            remainder -= entry * move[second]
            pivot -= entry * entry
        own[first] = pivot = math.sqrt(max(pivot, least))
        move[first] = remainder = remainder / pivot
        fall += remainder * remainder
    for first in range(last, -1, -1):
        for later in range(first + 1, b.size):
            move[first] -= factor[later, first] * move[later]
        move[first] /= factor[first, first]
    return fall


@step
def _solve(
    a: Ints,
    b: Ints,
    g: Floats,
    goal: float,
    at: Floats,
    means: Floats,
    factor: Floats,
    work: Floats,
) -> bool:
    """Move `at` until Σ g·means is the goal. False if no table with these margins gets there."""
    last, move, start = b.size - 1, work[0], work[1]
    value = _fill_means(a, b, g, at, goal, means)
    for _ in range(_MOST_STEPS):
        fall = _newton_step(a, b, g, goal, means, factor, move)
        if fall < _SETTLED:
            return True
        widest = _LONGEST_STEP
        for line in range(a.size):
            low = high = move[last] * g[line, last]
            for column in range(last):
                change = move[last] * g[line, column] + move[column]
                low, high = min(low, change), max(high, change)
            widest = max(widest, high - low)
        length, before = _LONGEST_STEP / widest, value
        for place in range(b.size):
            start[place] = at[place]
        for _ in range(_MOST_HALVINGS):
            for place in range(b.size):
                at[place] = start[place] + length * move[place]
            value = _fill_means(a, b, g, at, goal, means)
            if value <= before - 0.1 * length * fall:
                break
            length /= 2
        # Where the goal can be met, the least value is an entropy, so not below 0.
        if value < -1.0:
            break
    return False


@deferred_kernel
def _fit(
    shapes: Ints,
    sizes: Ints,
    products: Floats,
    between: Floats,
    values: Floats,
    means: Floats,
    gradients: Floats,
    coefficients: Floats,
    factors: Floats,
    reached: Mask,
    work: Floats,
) -> None:
    """A statistic that is not linear in the counts is made so about each answer in turn."""
    for pair in range(len(values)):
        a, b = sizes[pair, 0, : shapes[pair, 0]], sizes[pair, 1, : shapes[pair, 1]]
        for sign in range(values.shape[1]):
            m, g, at = means[pair, sign], gradients[pair, sign], coefficients[pair, sign]
            for turn in range(_MOST_LINEARISATIONS if between.size else 1):
                goal = values[pair, sign] - statistic(
                    m, a, b, products[pair], between[pair], work[0]
                )
                settled = turn > 0 and abs(goal * at[b.size - 1]) < 10 * _SETTLED
                for line in range(a.size):
                    for column in range(b.size):
                        slope = products[pair, line, column] + 2 * work[0, 1, line, column]
                        g[line, column] = slope
                        goal += slope * m[line, column]
                if settled:
                    break
                reached[pair, sign] = _solve(a, b, g, goal, at, m, factors[pair, sign], work[1, 0])


def tilt_towards(tables: Tables, values: Floats, trends: Floats) -> Tilts:
    """The tilts at which the statistic takes (pairs, signs) values.

    The search for each sign starts from independence, leant by a monotone trend of at most ±4.
    """
    independent = tables.independent()[:, None]
    concordance = tables.ranks[:, None, 0, :, None] * tables.ranks[:, None, 1, None, :]
    means = independent * (1 + trends[:, None, None] * concordance)
    sizes = np.maximum(tables.sizes[:, 1], 1)
    coefficients = np.log(sizes / sizes.max(axis=1, keepdims=True))[:, None].repeat(trends.size, 1)
    gradients, factors = np.zeros((2, *means.shape))
    reached, work = np.empty(values.shape, bool), np.zeros((2, 2, *means.shape[2:]))
    given = tables.shapes, tables.sizes, tables.products, tables.between, values
    _fit(*given, means, gradients, coefficients, factors, reached, work)
    ratios = np.divide(means, independent, out=np.ones(means.shape), where=independent > 0)
    divergences = (means * np.log(ratios)).sum(axis=(2, 3))
    return Tilts(means, gradients, coefficients, factors, divergences, reached)


class Saddlepoints(NamedTuple):
    """The approximate tails, and how far each tilted distribution is from a smooth bell."""

    tails: Floats
    kurtosis: Floats
    lattice: Floats  # the step of the statistic's values, times θ


@np.errstate(all="ignore")  # a tilt that was not reached has no saddlepoint
def saddlepoints(tables: Tables, tilts: Tilts) -> Saddlepoints:
    pair, columns = np.arange(len(tables.shapes)), tables.sizes[:, None, 1]
    last = tables.shapes[:, 1] - 1
    theta, pivots = np.abs(tilts.coefficients[pair, :, last]), tilts.factors.diagonal(0, 2, 3)
    # The log determinant of the information, over that of the margins under independence.
    information = np.log(pivots * pivots / columns).sum(axis=2, where=columns > 0)
    information += np.log(columns.sum(axis=2))
    root = np.sqrt(2 * tilts.divergences)
    tails = ndtr(-root - (np.log(theta / root) + information / 2) / root)

    swaps = np.empty((4, *theta.shape))
    _fill_swaps(tables.shapes, tilts.means, tilts.gradients, swaps)
    second, fourth = swaps[:2]
    kurtosis = fourth / (second * np.minimum(second, pivots[pair, :, last] ** 2))
    return Saddlepoints(tails, kurtosis, theta * np.fmax(np.fmax(swaps[2], swaps[3]), 0.0))


@deferred_kernel
def _fill_swaps(shapes: Ints, means: Floats, gradients: Floats, out: Floats) -> None:
    """The second and fourth cumulants of the statistic's steps, and two measures of its lattice.

    The statistic moves by swaps of rows with the heaviest cell. If their steps are all near
    multiples of one, the characteristic function stays large at that period. The weightiest step
    and the finest common one are tried, and each gives its length times that function.
    """
    steps, rates = np.empty(means[0, 0].size), np.empty(means[0, 0].size)
    for pair in range(len(means)):
        lines, columns = shapes[pair, 0], shapes[pair, 1]
        for sign in range(means.shape[1]):
            m, g = means[pair, sign], gradients[pair, sign]
            top = side = swaps = 0
            for line in range(lines):
                for column in range(columns):
                    if m[line, column] > m[top, side]:
                        top, side = line, column
            second = fourth = weightiest = main = 0.0
            finest = np.inf
            for line in range(lines):
                for column in range(columns):
                    if line == top or column == side:
                        continue
                    size = abs(g[line, column] - g[line, side] - g[top, column] + g[top, side])
                    slowness = 1 / m[line, column] + 1 / m[line, side] + 1 / m[top, column]
                    rate = 1 / (slowness + 1 / m[top, side])
                    steps[swaps], rates[swaps] = size, rate
                    swaps += 1
                    weight = rate * (size * size)
                    second += weight
                    fourth += weight * size * size
                    if weight > weightiest:
                        weightiest, main = weight, size
                    if rate > 0.5 and 0 < size < finest:
                        finest = size
            out[0, pair, sign], out[1, pair, sign] = second, fourth
            for which in range(2):
                period, damping = finest if which and finest < main else main, 0.0
                for swap in range(swaps):
                    damping += rates[swap] * (1 - math.cos(2 * math.pi * steps[swap] / period))
                out[2 + which, pair, sign] = period * math.exp(-damping)
