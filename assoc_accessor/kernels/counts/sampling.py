"""The chance that a table's statistic reaches a value, from all tables or from drawn ones.

Each way is a kernel of its own, so that a call compiles only those that it takes.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, step
from assoc_accessor.kernels.counts.drawing import draw_table, fill_next_table, log_cell_orders
from assoc_accessor.kernels.counts.table import statistic
from assoc_accessor.kernels.draws import GAMMA, scramble

# Which values count as reaching the observed one. The first three are for statistics with a sign.
BOTH, GREATER, LESS, UNSIGNED = range(4)

ROUND = 32  # draws between two looks at whether to stop
# Plain draws settle a p-value above 0.15, to a sixth of itself; below that, weights do better.
_PLAIN_DRAWS, _PLAIN_HITS = 200, 30
_HOPELESS = 16  # draws for each hit, at which plain draws will not get that far


@step
def _extremeness(value: float, side: int) -> float:
    return abs(value) if side == BOTH else -value if side == LESS else value


@deferred_kernel
def fill_keys(counts: Ints, shapes: Ints, keys: Array) -> None:
    """Stir each table into its seed, so that the errors of different tables are unrelated."""
    for pair in range(keys.size):
        for line in range(shapes[pair, 0]):
            for column in range(shapes[pair, 1]):
                keys[pair] = scramble(keys[pair] + np.uint64(counts[pair, line, column]) * GAMMA)


@kernel
def fill_summed(
    shapes: Ints,
    sizes: Ints,
    linear: Floats,
    between: Floats,
    least: Floats,
    side: int,
    log_margins: Floats,
    log_factorial: Floats,
    work: Floats,
    pvalues: Floats,
) -> None:
    """Add up the chances of all tables that reach `least`. `work` is (3, width, width) zeros."""
    counts, left = work[2], np.empty(sizes.shape[2], np.int64)
    for pair in range(least.size):
        a, b = sizes[pair, 0, : shapes[pair, 0]], sizes[pair, 1, : shapes[pair, 1]]
        own_linear, own_between = linear[pair], between[pair]
        total, growing = 0.0, -1
        while True:
            growing = fill_next_table(counts, a, b, growing, left)
            value = statistic(counts, a, b, own_linear, own_between, work)
            if _extremeness(value, side) >= least[pair]:
                total += math.exp(log_margins[pair] - log_cell_orders(counts, a, b, log_factorial))
            if growing < 0:
                break
        pvalues[pair] = total


@kernel
def fill_plainly_drawn(
    shapes: Ints,
    sizes: Ints,
    linear: Floats,
    between: Floats,
    least: Floats,
    side: int,
    keys: Array,
    terms: Floats,
    work: Floats,
    pvalues: Floats,
) -> None:
    """The share of draws that reach `least` (Besag & Clifford 1991), unless they are few.

    `work` is (4, width, width) ones.
    """
    counts, even_odds = work[2], work[3]
    for pair in range(least.size):
        a, b = sizes[pair, 0, : shapes[pair, 0]], sizes[pair, 1, : shapes[pair, 1]]
        own_linear, own_between = linear[pair], between[pair]
        hits, key = 0, keys[pair]
        for draw in range(1, _PLAIN_DRAWS + 1):
            key -= GAMMA
            draw_table(counts, a, b, even_odds, key, terms)
            value = statistic(counts, a, b, own_linear, own_between, work)
            hits += _extremeness(value, side) >= least[pair]
            if hits == _PLAIN_HITS:
                pvalues[pair] = hits / draw
                break
            if draw % ROUND == 0 and _HOPELESS * hits < draw:
                break


@step
def _own_share(counts: Floats, a: Ints, b: Ints, logs: Floats, own: int) -> float:
    """One proposal's share of a table, by how much likelier than independence each makes it."""
    total = 1.0
    for other in range(len(logs)):
        if other != own:
            ahead = 0.0
            for line in range(a.size):
                for column in range(b.size):
                    ahead += counts[line, column] * (
                        logs[other, line, column] - logs[own, line, column]
                    )
            total += math.exp(min(ahead, 700.0))
    return 1 / total


@kernel
def fill_weighted_draws(
    shapes: Ints,
    sizes: Ints,
    linear: Floats,
    between: Floats,
    least: Floats,
    side: int,
    keys: Array,
    proposals: Ints,
    odds: Floats,
    logs: Floats,
    limits: Floats,
    log_factorial: Floats,
    terms: Floats,
    work: Floats,
    found: Floats,
) -> None:
    """Importance sampling from several tables of mean counts at once (Veach & Guibas 1995).

    Each pair has so many `proposals`, given by their odds ratios and the logs of their means. Its
    `limits` are the log of the weights' scale, the most draws, and the squared relative error at
    which to stop. `found` gets the mean weight, and its own squared relative error.
    """
    counts = work[2]
    for pair in range(least.size):
        a, b = sizes[pair, 0, : shapes[pair, 0]], sizes[pair, 1, : shapes[pair, 1]]
        own_linear, own_between = linear[pair], between[pair]
        own_logs, key = logs[pair, : proposals[pair]], keys[pair]
        total = squares = error = 0.0
        draws = 0
        while draws < limits[1, pair]:
            weight = 0.0
            for own in range(len(own_logs)):
                key += GAMMA
                drawn = draw_table(counts, a, b, odds[pair, own], key, terms)
                value = statistic(counts, a, b, own_linear, own_between, work)
                if _extremeness(value, side) >= least[pair]:
                    shuffled = limits[0, pair] - log_cell_orders(counts, a, b, log_factorial)
                    ratio = math.exp(min(shuffled - drawn, 300.0))
                    weight += ratio * _own_share(counts, a, b, own_logs, own)
            total += weight
            squares += weight * weight
            draws += 1
            if draws % ROUND == 0 and total > 0:
                error = squares / (total * total) - 1 / draws
                if error < limits[2, pair]:
                    break
        found[0, pair], found[1, pair] = total / draws, error
