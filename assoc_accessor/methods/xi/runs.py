"""ξ's permutation distribution when one value of y dominates, from the runs of the other values.

Set the rows in a circle, with a stand-in row between the last and the first. A total of jumps is
the most that it could be, less a saving for each two neighbours that both differ from the dominant
value. The number of such neighbours has a known distribution (Wald & Wolfowitz 1940), which reaches
as far into the tail as is needed. Draws have only to give the savings for each number.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.draws import GAMMA, below, scramble

_DRAWS = 512
_FEWEST_HITS = 8  # with fewer, the tail comes from the draws' first three moments
_NEGLIGIBLE = 1e-3  # of the p-value


def _offsets(heights: Rows) -> Ints:
    """The heights that differ from the commonest, less that one, in order; 0 is the stand-in."""
    commonest = np.bincount(heights).argmax()
    return np.append(0, np.sort(heights[heights != commonest]) - commonest)


@step
def _shuffle(items: Ints, state: np.uint64) -> np.uint64:
    for place in range(items.size - 1):
        state += GAMMA
        other = place + below(state, items.size - place)
        items[place], items[other] = items[other], items[place]
    return state


@kernel
def _draw_savings(offsets: Ints, key: int, links: Ints, savings: Floats) -> None:
    """Fill (others, draws): the saving when 0, 1 and more neighbours in a random circle touch."""
    count, state = offsets.size, scramble(np.uint64(key))
    for draw in range(_DRAWS):
        state = _shuffle(links, _shuffle(offsets, state))
        for touching in range(1, count):
            link = links[touching]
            a, b = offsets[link], offsets[link + 1 if link + 1 < count else 0]
            saved = abs(a) + abs(b) - (abs(a - b) if a and b else 0)
            savings[touching, draw] = savings[touching - 1, draw] + saved


def _summaries(savings: Floats) -> Floats:
    """(others, 5): the least and the most of each row, and its mean, spread and skewness."""
    mean = savings.mean(axis=1)
    centred = savings - mean[:, None]
    squares = centred * centred
    spread = np.sqrt(squares.mean(axis=1)) + 1e-9
    skewness = np.vecdot(squares, centred) / _DRAWS / spread**3
    return np.column_stack([savings.min(axis=1), savings.max(axis=1), mean, spread, skewness])


@step
def _share_reaching(row: Floats, summary: Floats, needed: float) -> float:
    if needed <= summary[0]:
        return 1.0
    hits = 0
    for draw in range(_DRAWS if needed <= summary[1] else 0):
        hits += row[draw] >= needed
    if hits >= _FEWEST_HITS:
        return hits / _DRAWS
    # Wilson and Hilferty's cube root turns a gamma variable with this skewness into a normal one.
    score, skew = (needed - summary[2]) / summary[3], max(summary[4], 0.02)
    normal = 6 / skew * (np.cbrt(1 + skew * score / 2) - 1) + skew / 6
    return max(hits / _DRAWS, min(0.5 * math.erfc(normal / math.sqrt(2)), _FEWEST_HITS / _DRAWS))


@kernel
def _add_tails(
    chances: Floats, savings: Floats, summaries: Floats, needed: Floats, pvalues: Floats
) -> None:
    for pair in range(needed.size):
        for touching in range(chances.size - 1, -1, -1):
            if chances[touching] > _NEGLIGIBLE / chances.size * pvalues[pair]:
                share = _share_reaching(savings[touching], summaries[touching], needed[pair])
                pvalues[pair] += chances[touching] * share


def _touching_chances(others: int, dominant: int, log_factorial: Floats) -> Floats:
    """The chance that 0, 1, 2 and more of the other rows follow one of their kind."""
    runs, chances = np.arange(1, min(others, dominant) + 1), np.zeros(others)
    touching, n = others - runs, others + dominant - 1
    whole = log_factorial[n] - log_factorial[others - 1] - log_factorial[dominant]
    chosen = log_factorial[others] - log_factorial[runs] - log_factorial[touching]
    filled = log_factorial[dominant - 1] - log_factorial[runs - 1]
    chances[touching] = np.exp(chosen + filled - log_factorial[dominant - runs] - whole)
    return chances


def runs_tails(heights: Rows, jumps: Floats, key: int, log_factorial: Floats) -> Floats:
    """The chance that a random order of one column has a total of at most each of `jumps`."""
    offsets = _offsets(heights)
    others, dominant = offsets.size, heights.size + 1 - offsets.size
    most_jumps = 2.0 * np.abs(offsets).sum()
    needed = most_jumps - jumps - 1e-6 * (1 + 1e-6 * most_jumps)
    savings, pvalues = np.zeros((others, _DRAWS)), np.zeros(jumps.size)
    _draw_savings(offsets, key, np.arange(others), savings)
    chances = _touching_chances(others, dominant, log_factorial)
    _add_tails(chances, savings, _summaries(savings), needed, pvalues)
    # The observed order is one of those counted, and no rarer than any other.
    return np.maximum(pvalues, math.exp(log_factorial[dominant] - log_factorial[-1]))
