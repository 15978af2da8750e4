"""The chance that a shuffle's statistic reaches the observed one, however small that is.

Each table takes the first way that suits it: a sum over all tables, a few plain draws, the
saddlepoint formula, or draws from the tilted law, weighted back to independence.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.counts.drawing import (
    draw_table,
    fill_least_from,
    fill_odds,
    log_chance,
    log_margins,
    most_tables,
)
from assoc_accessor.kernels.counts.table import (
    Margin,
    Scored,
    fill_gradient,
    fill_independent,
    statistic,
    tabulate,
)
from assoc_accessor.kernels.counts.tilt import Tilt, roughness, saddlepoint_tail, tilt_towards
from assoc_accessor.kernels.draws import GAMMA, scramble

# Which values count as reaching the observed one. The first three are for statistics with a sign.
BOTH, GREATER, LESS, UNSIGNED = range(4)

_SLACK = 1e-9  # of the statistic's size, so that rounding does not part equal values
_CELLS_TO_SUM = 10_000  # about as long as the draws would take
# Draws serve a table this rare less well, so a longer sum is worth its time.
_RARE_TABLE, _RARE_CELLS_TO_SUM = 1e-10, 150_000
# Plain draws settle a p-value above 0.15, to a sixth of itself; below that, weights do better.
_PLAIN_DRAWS, _PLAIN_HITS = 200, 30
# Beyond this divergence, near p = 1e-6, an error of a quarter changes no decision.
_DEEP = 12.0
_ERROR, _DEEP_ERROR = 0.13, 0.25
# Further out, part of the tail may lie where no draw goes, so its log is raised by this share.
_UNVISITED = 0.05
_PLAIN_SCORE = 2.0
_ROUND, _MOST_ROUNDS = 32, 32
# So deep in the tail of a table with more cells, a rough value is not worth many slow draws.
_WIDE, _FEW_ROUNDS = 200, 4
# A tilt whose divergence exceeds another's by this holds too little of the tail to matter.
_OUTWEIGHED = 9.0
# The most kurtosis and lattice with which the formula is good to a tenth, or if deep to a half.
_SMOOTH, _DEEP_SMOOTH = (0.25, 0.15), (0.5, 1.0)
# With fewer rows, the linear part of a sum over pairs of rows leaves out too much of its variance.
_FEWEST_LINEAR_ROWS = 200


@step
def _extremeness(value: float, side: int) -> float:
    return abs(value) if side == BOTH else -value if side == LESS else value


@step
def _summed(a: Margin, b: Margin, least: float, side: int, log_factorial: Floats) -> float:
    shape = a.sizes.size, b.sizes.size
    counts, work, left = np.empty(shape, np.int64), np.empty(shape), np.empty(shape[1], np.int64)
    constant, total, start = log_margins(a, b, log_factorial), 0.0, np.int64(0)
    while True:
        growing = fill_least_from(counts, a, b, start, left)
        if _extremeness(statistic(counts, a, b, work), side) >= least:
            total += math.exp(constant + log_chance(counts, log_factorial))
        if growing < 0:
            return total
        counts[growing // shape[1], growing % shape[1]] += 1
        start = np.int64(growing + 1)


@step
def _null_variance(a: Margin, b: Margin) -> float:
    """Of the linear part of a statistic with a sign."""
    shape, variance = (a.sizes.size, b.sizes.size), 0.0
    means, gradient = np.empty(shape), np.empty(shape)
    fill_independent(a, b, 0.0, means)
    fill_gradient(means, a, b, gradient)
    for line in range(shape[0]):
        for column in range(shape[1]):
            variance += means[line, column] * gradient[line, column] ** 2
    return variance


@step
def _plainly_drawn(
    a: Margin, b: Margin, least: float, side: int, key: np.uint64, terms: Floats
) -> float:
    """The share of draws that reach `least` (Besag & Clifford 1991), or 0 if they are few."""
    shape = a.sizes.size, b.sizes.size
    counts, work, odds = np.empty(shape, np.int64), np.empty(shape), np.ones(shape)
    hits = 0
    for draw in range(1, _PLAIN_DRAWS + 1):
        draw_table(counts, a, b, odds, key - np.uint64(draw) * GAMMA, terms)
        hits += _extremeness(statistic(counts, a, b, work), side) >= least
        if hits == _PLAIN_HITS:
            return hits / draw
        if draw % _ROUND == 0 and 16 * hits < draw:
            break
    return 0.0


@step
def _own_share(counts: Ints, leans: Floats, own: int) -> float:
    """One proposal's share of a table, by how much likelier than independence each makes it."""
    total = 0.0
    for other in range(len(leans)):
        ahead = 0.0
        for line in range(counts.shape[0] if other != own else 0):
            for column in range(counts.shape[1]):
                ahead += counts[line, column] * (
                    leans[other, line, column] - leans[own, line, column]
                )
        total += math.exp(min(ahead, 700.0))
    return 1 / total


@step
def _weighted_draws(
    a: Margin,
    b: Margin,
    least: float,
    side: int,
    proposals: Floats,
    divergence: float,
    key: np.uint64,
    terms: Floats,
    log_factorial: Floats,
) -> float:
    """Importance sampling from each table of mean counts in `proposals` (Veach & Guibas 1995)."""
    count, lines, columns = proposals.shape
    counts, work = np.empty((lines, columns), np.int64), np.empty((lines, columns))
    odds, leans = np.ones(proposals.shape), np.empty(proposals.shape)
    for own in range(count):
        fill_odds(proposals[own], odds[own])
        for line in range(lines):
            for column in range(columns):
                leans[own, line, column] = math.log(proposals[own, line, column])
    # Weights are kept in units of the tail's rough size, which may be too small for a float.
    constant = log_margins(a, b, log_factorial) + divergence
    error = _DEEP_ERROR if divergence > _DEEP else _ERROR
    total = squares = 0.0
    draws = 0
    rounds = _FEW_ROUNDS if divergence > _DEEP and counts.size > _WIDE else _MOST_ROUNDS
    while draws < _ROUND * rounds:
        for _ in range(_ROUND):
            weight = 0.0
            for own in range(count):
                key += GAMMA
                drawn = draw_table(counts, a, b, odds[own], key, terms)
                if _extremeness(statistic(counts, a, b, work), side) >= least:
                    ratio = math.exp(min(constant + log_chance(counts, log_factorial) - drawn, 300))
                    weight += ratio * _own_share(counts, leans, own)
            total, squares = total + weight, squares + weight * weight
        draws += _ROUND
        if total > 0 and squares / total**2 - 1 / draws < error**2:
            break
    # Skewed weights mostly fall short of their mean, the more so the less sure that is.
    doubt = squares / total**2 - 1 / draws if total > 0 else 0.0
    unvisited = _UNVISITED * max(divergence - _DEEP, 0.0)
    return math.exp(math.log(total / draws * (1 + 2 * doubt)) - divergence + unvisited)


@step
def _is_smooth(tilt: Tilt, a: Margin) -> bool:
    if not tilt.reached or tilt.divergence < 0.5:
        return False
    if a.between.size and a.n < _FEWEST_LINEAR_ROWS:
        return False
    kurtosis, lattice = roughness(tilt)
    most = _DEEP_SMOOTH if tilt.divergence > _DEEP else _SMOOTH
    return kurtosis < most[0] and lattice < most[1]


@step
def _copy(means: Floats, out: Floats) -> None:
    """As `out[:] = means`, whose error message takes Numba seconds to compile."""
    for line in range(means.shape[0]):
        for column in range(means.shape[1]):
            out[line, column] = means[line, column]


@step
def _by_tilting(
    a: Margin,
    b: Margin,
    least: float,
    side: int,
    key: np.uint64,
    terms: Floats,
    log_factorial: Floats,
) -> float:
    signed = side != UNSIGNED
    tilts = [
        tilt_towards(a, b, sign * least if signed else least, sign, signed)
        for sign in (1.0, -1.0)
        if side != (LESS if sign > 0 else GREATER)
    ]
    nearest = tilts[0]
    for tilt in tilts:
        if (not tilt.reached, tilt.divergence) < (not nearest.reached, nearest.divergence):
            nearest = tilt
    proposals = np.empty((3, a.sizes.size, b.sizes.size))
    count, by_formula, smooth = 0, 0.0, signed
    for tilt in tilts:
        if tilt.reached >= nearest.reached and tilt.divergence < nearest.divergence + _OUTWEIGHED:
            _copy(tilt.means, proposals[count])
            count += 1
            smooth = smooth and _is_smooth(tilt, a)
            by_formula += saddlepoint_tail(tilt) if smooth else 0.0
    if smooth:
        return by_formula
    if nearest.divergence < _DEEP and not signed:
        # Such a statistic grows in many directions, and plain draws cover those that no tilt does.
        fill_independent(a, b, 0.0, proposals[count])
        count += 1
    return _weighted_draws(
        a, b, least, side, proposals[:count], nearest.divergence, key, terms, log_factorial
    )


@kernel
def table_tails(
    x: Scored,
    y: Scored,
    ix: Ints,
    iy: Ints,
    beyond: Floats,
    side: int,
    seed: int,
    log_factorial: Floats,
) -> Floats:
    """For each pair, the chance of a statistic that passes its own by `beyond` or more."""
    pvalues, terms = np.empty(ix.size), np.empty(log_factorial.size)
    for pair in range(ix.size):
        counts, a, b = tabulate(x, y, ix[pair], iy[pair])
        value = statistic(counts, a, b, np.empty(counts.shape))
        observed = _extremeness(value, side) + beyond[pair]
        least = observed - _SLACK * (abs(observed) + 1e-4)
        if b.sizes.size < 2 or (side == BOTH and least <= 0):
            pvalues[pair] = 1.0 if beyond[pair] <= _SLACK else 0.0
            continue
        itself = math.exp(log_margins(a, b, log_factorial) + log_chance(counts, log_factorial))
        most_cells = _CELLS_TO_SUM if itself > _RARE_TABLE else _RARE_CELLS_TO_SUM
        if counts.size == 4 or most_tables(a, b) * counts.size <= most_cells:
            pvalues[pair] = min(_summed(a, b, least, side, log_factorial), 1.0)
            continue
        # Draws follow from the table itself, so the errors of different tables are unrelated.
        key = np.uint64(seed)
        for count in counts.ravel():
            key = scramble(key + np.uint64(count) * GAMMA)
        far = side != UNSIGNED and least > _PLAIN_SCORE * math.sqrt(_null_variance(a, b))
        pvalue = 0.0 if far else _plainly_drawn(a, b, least, side, key, terms)
        if pvalue == 0 and side != UNSIGNED and least <= 0:
            pvalue = 0.5
        elif pvalue == 0:
            pvalue = _by_tilting(a, b, least, side, key, terms, log_factorial)
        pvalues[pair] = min(max(pvalue, itself if beyond[pair] <= _SLACK else 0.0), 1.0)
    return pvalues
