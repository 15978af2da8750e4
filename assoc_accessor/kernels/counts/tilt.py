"""The likeliest table, under independence, among those whose statistic reaches a value.

Its mean counts are exp(αᵢ + βⱼ + θ·gᵢⱼ), where g is the statistic's gradient: the law of
independence, exponentially tilted. It gives the double saddlepoint approximation to the tail
(Skovgaard 1987), and shows importance sampling where to draw.
"""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import step
from assoc_accessor.kernels.counts.table import Margin, fill_gradient, fill_independent

_MOST_STEPS = 60
_MOST_HALVINGS = 30
_MOST_LINEARISATIONS = 8
# Newton's method stops when the logarithm of the tail has less than about this left to change.
_SETTLED = 2e-3
# No step multiplies a mean count by more than e to this, so none is lost to underflow on the way.
_LONGEST_STEP = 8.0


class Tilt(NamedTuple):
    means: Floats
    gradient: Floats
    theta: float
    divergence: float  # Kullback–Leibler, from independence: about minus the log of the tail
    log_information: float  # the log determinant, over that of the margins under independence
    variance: float  # of the statistic, given the margins
    reached: bool


@step
def _fill_means(a: Margin, b: Margin, g: Floats, at: Floats, goal: float, means: Floats) -> float:
    """The counts at (β, θ), with the last β fixed and each line scaled to its size.

    Returns the convex function that is least where the columns and the statistic fit too.
    """
    last = g.shape[1] - 1
    total = -at[last] * goal
    for column in range(last):
        total -= at[column] * b.sizes[column]
    for line in range(g.shape[0]):
        largest, whole = -np.inf, 0.0
        for column in range(last + 1):
            means[line, column] = at[last] * g[line, column] + (at[column] if column < last else 0)
            largest = max(largest, means[line, column])
        for column in range(last + 1):
            means[line, column] = math.exp(max(means[line, column] - largest, -200.0))
            whole += means[line, column]
        for column in range(last + 1):
            means[line, column] *= a.sizes[line] / whole
        total += a.sizes[line] * (largest + math.log(whole))
    return total


@step
def _newton_step(
    a: Margin, b: Margin, g: Floats, goal: float, means: Floats, factor: Floats, move: Floats
) -> float:
    """Fill `move`, and `factor` with the Hessian's Cholesky factor. Returns the promised fall."""
    last = g.shape[1] - 1
    for first in range(last + 1):
        move[first] = b.sizes[first] if first < last else goal
        for second in range(first + 1):
            factor[first, second] = 0.0
    for line in range(g.shape[0]):
        size, centre = a.sizes[line], 0.0
        for column in range(last + 1):
            centre += means[line, column] * g[line, column] / size
        move[last] -= size * centre
        for column in range(last + 1):
            mean, off = means[line, column], g[line, column] - centre
            factor[last, last] += mean * off * off
            if column < last:
                move[column] -= mean
                factor[last, column] += mean * off
                factor[column, column] += mean
                share = mean / size
                for other in range(column + 1):
                    factor[column, other] -= share * means[line, other]
    fall = 0.0
    for first in range(last + 1):
        least = 1e-12 * factor[first, first] + 1e-13 * (first < last) + 1e-200
        for second in range(first + 1):
            left = factor[first, second]
            for earlier in range(second):
                left -= factor[first, earlier] * factor[second, earlier]
            if second < first:
                factor[first, second] = left / factor[second, second]
                move[first] -= factor[first, second] * move[second]
            else:
                factor[first, first] = math.sqrt(max(left, least))
        move[first] /= factor[first, first]
        fall += move[first] * move[first]
    for first in range(last, -1, -1):
        for later in range(first + 1, last + 1):
            move[first] -= factor[later, first] * move[later]
        move[first] /= factor[first, first]
    return fall


@step
def _solve(
    a: Margin, b: Margin, g: Floats, goal: float, at: Floats, means: Floats, factor: Floats
) -> bool:
    """Move `at` until Σ g·means is the goal. False if no table with these margins gets there."""
    last = at.size - 1
    move, trial = np.empty(at.size), np.empty(at.size)
    value = _fill_means(a, b, g, at, goal, means)
    for _ in range(_MOST_STEPS):
        fall = _newton_step(a, b, g, goal, means, factor, move)
        if fall < _SETTLED:
            return True
        reach = 0.0
        for line in range(g.shape[0]):
            low, high = np.inf, -np.inf
            for column in range(last + 1):
                change = move[last] * g[line, column] + (move[column] if column < last else 0)
                low, high = min(low, change), max(high, change)
            reach = max(reach, high - low)
        length = min(1.0, _LONGEST_STEP / reach)
        lower = value
        for _ in range(_MOST_HALVINGS):
            for place in range(at.size):
                trial[place] = at[place] + length * move[place]
            lower = _fill_means(a, b, g, trial, goal, means)
            if lower <= value - 0.1 * length * fall:
                break
            length /= 2
        for place in range(at.size):
            at[place] = trial[place]
        value = lower
        # Where the goal can be met, the least value is an entropy, so not below 0.
        if value < -1.0:
            return False
    return False


@step
def tilt_towards(a: Margin, b: Margin, value: float, sign: float, signed: bool) -> Tilt:
    """The tilt at which the statistic is `value`, with a monotone trend of this sign.

    A statistic that is not linear in the counts is made so about each answer in turn.
    """
    lines, columns = a.sizes.size, b.sizes.size
    n = a.n
    means, g = np.empty((lines, columns)), np.empty((lines, columns))
    at, factor = np.zeros(columns), np.empty((columns, columns))
    for column in range(columns - 1):
        at[column] = math.log(b.sizes[column] / b.sizes[-1])
    # A statistic with no sign is flat at independence, so it starts from a trend.
    fill_independent(a, b, 0.0 if signed else 2 * sign, means)
    reached = False
    for turn in range(_MOST_LINEARISATIONS if a.between.size else 1):
        goal = value - fill_gradient(means, a, b, g)
        if turn and abs(goal * at[-1]) < 10 * _SETTLED:
            break
        for line in range(lines):
            for column in range(columns):
                goal += g[line, column] * means[line, column]
        reached = _solve(a, b, g, goal, at, means, factor)
    divergence, information = 0.0, math.log(n)
    for column in range(columns):
        information += 2 * math.log(factor[column, column]) - math.log(b.sizes[column])
        for line in range(lines):
            mean = means[line, column]
            divergence += mean * math.log(mean * n / (a.sizes[line] * b.sizes[column]))
    return Tilt(means, g, at[-1], divergence, information, factor[-1, -1] ** 2, reached)


@step
def saddlepoint_tail(tilt: Tilt) -> float:
    root = math.sqrt(2 * tilt.divergence)
    correction = (math.log(abs(tilt.theta) / root) + tilt.log_information / 2) / root
    return 0.5 * math.erfc((root + correction) / math.sqrt(2))


@step
def roughness(tilt: Tilt) -> tuple[float, float]:
    """How far the tilted law is from a smooth bell: its kurtosis, and its lattice's step times θ.

    The statistic moves by swaps of rows with the heaviest cell. If their steps are all near
    multiples of one, the characteristic function stays large at that period.
    """
    m, g = tilt.means, tilt.gradient
    lines, columns = m.shape
    top = side = 0
    for line in range(lines):
        for column in range(columns):
            if m[line, column] > m[top, side]:
                top, side = line, column
    steps, rates = np.zeros(m.size), np.zeros(m.size)
    second = fourth = weightiest = main = 0.0
    finest = np.inf
    for line in range(lines):
        for column in range(columns):
            if line == top or column == side:
                continue
            size = abs(g[line, column] - g[line, side] - g[top, column] + g[top, side])
            rate = 1 / (
                1 / m[line, column] + 1 / m[line, side] + 1 / m[top, column] + 1 / m[top, side]
            )
            steps[line * columns + column], rates[line * columns + column] = size, rate
            second, fourth = second + rate * size**2, fourth + rate * size**4
            if rate * size**2 > weightiest:
                weightiest, main = rate * size**2, size
            if rate > 0.5 and size > 0:
                finest = min(finest, size)
    lattice = 0.0
    for span in (main, min(main, finest)):
        damping = 0.0
        for cell in range(m.size):
            damping += rates[cell] * (1 - math.cos(2 * math.pi * steps[cell] / span))
        lattice = max(lattice, abs(tilt.theta) * span * math.exp(-damping))
    return fourth / (second * min(second, tilt.variance)), lattice
