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


@step
def _offsets(heights: Rows) -> Ints:
    """The heights that differ from the commonest, less that one, in order; 0 is the stand-in."""
    sizes = np.zeros(heights.size + 1, np.int64)
    for height in heights:
        sizes[height] += 1
    commonest = sizes.argmax()
    offsets, filled = np.zeros(heights.size - sizes[commonest] + 1, np.int64), 1
    for height in range(sizes.size):
        for _ in range(sizes[height] if height != commonest else 0):
            offsets[filled] = height - commonest
            filled += 1
    return offsets


@step
def _shuffle(items: Ints, state: np.uint64) -> np.uint64:
    for place in range(items.size - 1):
        state += GAMMA
        other = place + below(state, items.size - place)
        items[place], items[other] = items[other], items[place]
    return state


@step
def _draw_savings(offsets: Ints, key: int) -> Floats:
    """(others, draws): the saving when 0, 1, 2 and more neighbours in a random circle touch."""
    count, state = offsets.size, scramble(np.uint64(key))
    savings, links = np.zeros((count, _DRAWS)), np.arange(count)
    for draw in range(_DRAWS):
        state = _shuffle(links, _shuffle(offsets, state))
        for touching in range(1, count):
            link = links[touching]
            a, b = offsets[link], offsets[link + 1 if link + 1 < count else 0]
            saved = abs(a) + abs(b) - (abs(a - b) if a and b else 0)
            savings[touching, draw] = savings[touching - 1, draw] + saved
    return savings


@step
def _summaries(savings: Floats) -> Floats:
    """(others, 5): the least and the most of each row, and its mean, spread and skewness."""
    found = np.empty((len(savings), 5))
    for touching in range(len(savings)):
        row, least, most, mean, second, third = savings[touching], np.inf, 0.0, 0.0, 0.0, 0.0
        for saved in row:
            least, most, mean = min(least, saved), max(most, saved), mean + saved / _DRAWS
        for saved in row:
            second, third = second + (saved - mean) ** 2, third + (saved - mean) ** 3
        spread = math.sqrt(second / _DRAWS) + 1e-9
        found[touching, 0], found[touching, 1], found[touching, 2] = least, most, mean
        found[touching, 3], found[touching, 4] = spread, third / _DRAWS / spread**3
    return found


@step
def _share_reaching(row: Floats, summary: Floats, needed: float) -> float:
    if needed <= summary[0]:
        return 1.0
    hits = 0
    for draw in range(_DRAWS if needed <= summary[1] else 0):
        hits += row[draw] >= needed
    if hits >= _FEWEST_HITS:
        return hits / _DRAWS
    # Wilson and Hilferty's cube root turns a gamma law with this skewness into a normal one.
    score, skew = (needed - summary[2]) / summary[3], max(summary[4], 0.02)
    normal = 6 / skew * (np.cbrt(1 + skew * score / 2) - 1) + skew / 6
    return max(hits / _DRAWS, min(0.5 * math.erfc(normal / math.sqrt(2)), _FEWEST_HITS / _DRAWS))


@kernel
def runs_tails(heights: Rows, jumps: Floats, key: int, log_factorial: Floats) -> Floats:
    """The chance that a random order of one column has a total of at most each of `jumps`."""
    offsets = _offsets(heights)
    others, dominant = offsets.size, heights.size + 1 - offsets.size
    most_jumps, chances = 0.0, np.zeros(others)
    whole = log_factorial[heights.size] - log_factorial[others - 1] - log_factorial[dominant]
    for touching in range(others):
        most_jumps += 2 * abs(offsets[touching])
        runs = others - touching
        if runs <= dominant:
            chosen = log_factorial[others] - log_factorial[runs] - log_factorial[touching]
            filled = log_factorial[dominant - 1] - log_factorial[runs - 1]
            chances[touching] = math.exp(chosen + filled - log_factorial[dominant - runs] - whole)
    savings = _draw_savings(offsets, key)
    summaries, pvalues = _summaries(savings), np.zeros(jumps.size)
    for pair in range(jumps.size):
        needed = most_jumps - jumps[pair] - 1e-6 * (1 + 1e-6 * most_jumps)
        for touching in range(others - 1, -1, -1):
            if chances[touching] > _NEGLIGIBLE / others * pvalues[pair]:
                share = _share_reaching(savings[touching], summaries[touching], needed)
                pvalues[pair] += chances[touching] * share
        # The observed order is one of those counted, and no rarer than any other.
        pvalues[pair] = max(pvalues[pair], math.exp(log_factorial[dominant] - log_factorial[-1]))
    return pvalues
