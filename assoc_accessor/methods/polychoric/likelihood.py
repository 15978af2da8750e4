"""The likelihood of a latent correlation with fixed thresholds: its peak, and its interval."""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.compiling import step
from assoc_accessor.methods.polychoric.normal import (
    cdf,
    joint_cdf,
    log_between,
    log_density,
    log_joint_density,
    log_rectangle,
    plackett_rule,
)

_SURE_CHANCE = 1e-7  # differences of Φ₂ keep eight digits down to here
_WIDEST = 12.0  # on Fisher's scale, where ρ is within 1e-10 of ±1
_NUDGE = 1e-4  # for derivatives, which only scale the interval
_FEW_ROWS = 5.0  # a Bartlett factor of 1 + 5/n, from simulated coverage at 30 and 100 rows
_MOST_STEPS = 100
_PEAK_TOLERANCE, _LIMIT_TOLERANCE = 1e-9, 1e-7


class Observed(NamedTuple):
    """Cells of y's levels against x's levels or, if x is `measured`, against its values."""

    row: Rows
    column: Rows
    counts: Floats
    x: Floats  # thresholds from -inf to inf, or standardised values
    y: Floats  # thresholds
    measured: np.bool_


@step
def _measured_terms(seen: Observed, rho: float, scores: Floats) -> float:
    root, total = math.sqrt((1 - rho) * (1 + rho)), 0.0
    for cell in range(seen.counts.size):
        x, low, high = (
            seen.x[seen.row[cell]],
            seen.y[seen.column[cell]],
            seen.y[seen.column[cell] + 1],
        )
        a, b = (low - rho * x) / root, (high - rho * x) / root
        log_chance, score = log_between(a, b), 0.0
        if high < np.inf:
            score += math.exp(log_density(b) - log_chance) * (rho * high - x)
        if low > -np.inf:
            score -= math.exp(log_density(a) - log_chance) * (rho * low - x)
        scores[cell] = score / root**3
        total += seen.counts[cell] * log_chance
    return total


@step
def _latent_terms(seen: Observed, rho: float, scores: Floats) -> float:
    x, y, rule, total = seen.x, seen.y, plackett_rule(rho), 0.0
    # Two lines of corners at a time, each found when first needed: cells come row by row.
    below, density, line = np.empty((2, y.size)), np.empty((2, y.size)), np.full((2, y.size), -1)
    for cell in range(seen.counts.size):
        row, column = seen.row[cell], seen.column[cell]
        chance = slope = 0.0
        for i in range(row, row + 2):
            for j in range(column, column + 2):
                if line[i & 1, j] != i:
                    line[i & 1, j], below[i & 1, j] = i, joint_cdf(x[i], y[j], rho, rule)
                    density[i & 1, j] = math.exp(log_joint_density(x[i], y[j], rho))
                sign = 1 if i - row == j - column else -1
                chance, slope = chance + sign * below[i & 1, j], slope + sign * density[i & 1, j]
        if chance > _SURE_CHANCE:
            log_chance, scores[cell] = math.log(chance), slope / chance
        else:
            log_chance = log_rectangle(x[row], x[row + 1], y[column], y[column + 1], rho)
            scores[cell] = 0.0
            for i in range(row, row + 2):
                for j in range(column, column + 2):
                    sign = 1 if i - row == j - column else -1
                    scores[cell] += sign * math.exp(log_joint_density(x[i], y[j], rho) - log_chance)
        total += seen.counts[cell] * log_chance
    return total


@step
def _at(seen: Observed, z: float, scores: Floats) -> tuple[float, float, float]:
    """At ρ = tanh z: the log-likelihood, its slope in z, and the rows' squared slopes, summed."""
    rho = math.tanh(z)
    total = (
        _measured_terms(seen, rho, scores) if seen.measured else _latent_terms(seen, rho, scores)
    )
    slope = squares = 0.0
    for cell in range(scores.size):
        scores[cell] *= (1 - rho) * (1 + rho)
        slope += seen.counts[cell] * scores[cell]
        squares += seen.counts[cell] * scores[cell] ** 2
    return total, slope, squares


@step
def _perfect_fit(seen: Observed, sign: int) -> float:
    """The log-likelihood at ρ = ±1, where y's latent value is ±x's; -inf if a cell rules it out."""
    total = 0.0
    for cell in range(seen.counts.size):
        first, last = seen.x[seen.row[cell]], seen.x[seen.row[cell] + (not seen.measured)]
        low = max(min(sign * first, sign * last), seen.y[seen.column[cell]])
        high = min(max(sign * first, sign * last), seen.y[seen.column[cell] + 1])
        if high - low < (0.0 if seen.measured else 1e-13):
            return -np.inf
        total += 0.0 if seen.measured else seen.counts[cell] * log_between(low, high)
    return total


@step
def peak(seen: Observed, guess: float) -> float:
    """The z of greatest likelihood, by secant steps kept within a bracket."""
    if _perfect_fit(seen, 1) > -np.inf:
        return np.inf
    if _perfect_fit(seen, -1) > -np.inf:
        return -np.inf
    scores, low, high = np.empty(seen.counts.size), -_WIDEST, _WIDEST
    z, last_z, last_slope = math.atanh(min(max(guess, -0.95), 0.95)), np.nan, np.nan
    for _ in range(_MOST_STEPS):
        _, slope, squares = _at(seen, z, scores)
        low, high = (z, high) if slope > 0 else (low, z)
        curvature = (last_slope - slope) / (z - last_z)
        move = min(max(slope / (curvature if curvature > 0 else squares), -1.0), 1.0)
        if abs(move) < _PEAK_TOLERANCE:
            return z + move
        last_z, last_slope = z, slope
        z = z + move if low < z + move < high else (low + high) / 2
        if high - low < _PEAK_TOLERANCE:
            break
    return z


@step
def _limit(seen: Observed, top: float, z: float, start: float, side: int, reach: float) -> float:
    """Where, on one side of the peak at z, the root of the deviance reaches `reach`."""
    scores, inner, outer = (
        np.empty(seen.counts.size),
        min(max(z, -_WIDEST), _WIDEST),
        side * _WIDEST,
    )
    at = start
    for _ in range(_MOST_STEPS):
        if not min(inner, outer) < at < max(inner, outer):
            at = (inner + outer) / 2
        total, slope, _ = _at(seen, at, scores)
        root = math.sqrt(max(2 * (top - total), 0.0))
        inner, outer = (at, outer) if root < reach else (inner, at)
        move = (root - reach) * root / slope if root > 0.1 * reach else np.inf
        if abs(move) < math.sqrt(_LIMIT_TOLERANCE):  # Newton's next error is its square
            return at + move
        if abs(outer - inner) < _LIMIT_TOLERANCE:
            break
        at += move
    return (inner + outer) / 2


@step
def _add_threshold_effects(
    seen: Observed, z: float, slope: float, cuts: Floats, levels: Rows, effects: Floats
) -> None:
    """A row moves the thresholds `cuts`, which are `seen`'s own, and they move the slope."""
    n, scores = seen.counts.sum(), np.empty(effects.size)
    for place in range(1, cuts.size - 1):
        cut = cuts[place]
        nudge = _NUDGE * min(cuts[place + 1] - cut, 1.0)
        cuts[place] = cut + nudge
        change = (_at(seen, z, scores)[1] - slope) / nudge / (n * math.exp(log_density(cut)))
        cuts[place], below = cut, cdf(cut)
        for cell in range(effects.size):
            effects[cell] += change * ((levels[cell] < place) - below)


@step
def _add_scaling_effects(seen: Observed, z: float, slope: float, effects: Floats) -> None:
    """A row moves the mean and the deviation by which a measured x was standardised."""
    values, scores = seen.x.copy(), np.empty(effects.size)
    for power in range(2):
        for row in range(values.size):
            seen.x[row] = values[row] - _NUDGE * values[row] ** power
        change = (_at(seen, z, scores)[1] - slope) / _NUDGE / values.size
        for row in range(values.size):
            effects[row] += change * ((values[row] ** 2 - 1) / 2 if power else values[row])
            seen.x[row] = values[row]


@step
def _slope_variance(seen: Observed, z: float, slope: float, effects: Floats) -> float:
    """From the rows' own slopes, allowing for the first step's estimates."""
    _add_threshold_effects(seen, z, slope, seen.y, seen.column, effects)
    if seen.measured:
        _add_scaling_effects(seen, z, slope, effects)
    else:
        _add_threshold_effects(seen, z, slope, seen.x, seen.row, effects)
    variance = 0.0
    for cell in range(effects.size):
        variance += seen.counts[cell] * effects[cell] ** 2
    return variance


@step
def _telling_share(cuts: Floats) -> float:
    """Where one level holds most rows, the rest tell as much as twice their number of even ones."""
    largest = 0.5
    for level in range(cuts.size - 1):
        largest = max(largest, cdf(cuts[level + 1]) - cdf(cuts[level]))
    return 2 * (1 - largest)


@step
def limits(seen: Observed, z: float, reach: float) -> tuple[float, float]:
    """The likelihood-ratio interval for z, wider if the rows' slopes vary more than they should."""
    share = 1.0 if seen.measured else min(_telling_share(seen.x), _telling_share(seen.y))
    reach *= math.sqrt(1 + _FEW_ROWS / (share * seen.counts.sum()))
    if math.isinf(z):
        sign = 1 if z > 0 else -1
        other = _limit(seen, _perfect_fit(seen, sign), z, float(sign), -sign, reach)
        return min(z, other), max(z, other)
    scores = np.empty(seen.counts.size)
    top, slope, _ = _at(seen, z, scores)
    variance = _slope_variance(seen, z, slope, scores)
    curvature = max((slope - _at(seen, z + _NUDGE, scores)[1]) / _NUDGE, 1e-12)
    reach *= math.sqrt(max(variance / curvature, 1.0))
    width = min(reach / math.sqrt(curvature), 2.0)
    return _limit(seen, top, z, z - width, -1, reach), _limit(seen, top, z, z + width, 1, reach)
