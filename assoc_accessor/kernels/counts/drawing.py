"""Tables with given margins: each in turn, or drawn at random near some mean counts.

`a` and `b` are the sizes of the lines and of the columns. A table fills the first `a.size` lines
and `b.size` columns of an array that may be larger.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import inner_step, step
from assoc_accessor.kernels.draws import GAMMA, scramble

_NEGLIGIBLE = 1e-6  # a count this much less likely than the commonest is never drawn
_MOST_ODDS = 1e30


@step
def log_cell_orders(counts: Floats, a: Ints, b: Ints, log_factorial: Floats) -> float:
    """Σ log count!, by which the log of a table's chance falls short of that of its margins."""
    total = 0.0
    for line in range(a.size):
        for column in range(b.size):
            total += log_factorial[np.uint32(counts[line, column])]
    return total


def most_tables(a: Ints, b: Ints) -> Floats:
    """A bound on the number of tables: the ways to fill each line but the last, one by one.

    Sizes lie along the last axis, which may end in zeros.
    """
    # The last line and the last column count as empty, which gives them one way each.
    lines, columns = (sizes[..., :-1] * (sizes[..., 1:] > 0) for sizes in (a, b))
    lines, columns = lines[..., :, None], columns[..., None, :]
    number = np.arange(1, b.shape[-1])
    with np.errstate(over="ignore"):
        by_cells = (np.minimum(lines, columns) + 1.0).prod(axis=-1)
        by_rows = ((lines * (columns > 0) + number) / number).prod(axis=-1)
        return np.asarray(np.minimum(by_cells, by_rows).prod(axis=-1))


@step
def fill_next_table(counts: Floats, a: Ints, b: Ints, growing: int, left: Ints) -> int:
    """Add 1 to cell number `growing`, and give each later cell the least that it can hold.

    Returns the last cell that could hold more, or −1. Start from −1 to get every table in turn.
    """
    pool, cell, next_growing = 0, 0, -1
    for column in range(b.size):
        left[column] = b[column]
        pool += b[column]
    for line in range(a.size):
        wanted, rest = a[line], pool
        for column in range(b.size):
            rest -= left[column]
            count = int(counts[line, column]) + (cell == growing)
            if cell > growing:
                count = max(0, wanted - rest)
            if count < wanted and count < left[column]:
                next_growing = cell
            counts[line, column] = count
            left[column] -= count
            wanted -= count
            cell += 1
        pool -= a[line]
    return next_growing


def odds_ratios(means: Floats) -> Floats:
    """Each cell's odds ratio against the lines and columns after it, taken together.

    The last two axes hold the tables, padded with zeros.
    """
    rest_of_line = means[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    under = means[..., :0:-1, :-1].cumsum(axis=-2)[..., ::-1, :]
    beyond = rest_of_line[..., :0:-1, :].cumsum(axis=-2)[..., ::-1, :]
    odds = np.ones(means.shape)
    with np.errstate(all="ignore"):
        ratios = means[..., :-1, :-1] / rest_of_line[..., :-1, :] * (beyond / under)
    np.copyto(odds[..., :-1, :-1], ratios.clip(1 / _MOST_ODDS, _MOST_ODDS), where=beyond > 0)
    return odds


@inner_step
def _hypergeometric(
    marked: int, rest: int, drawn: int, odds: float, uniform: float, terms: Floats
) -> tuple[int, float]:
    """A draw from Fisher's noncentral hypergeometric distribution, and its chance."""
    spare = rest - drawn
    least, most = max(0, -spare), min(drawn, marked)
    if least == most:
        return least, 1.0
    linear = odds * (marked + drawn + 2) + rest - drawn
    constant = odds * (marked + 1) * (drawn + 1)
    square = linear * linear - 4 * (odds - 1) * constant
    root = math.sqrt(square) if square > 0 else 0.0
    mode = 2 * constant / (linear + root) if linear > 0 else (root - linear) / (2 * (1 - odds))
    low = high = least if mode < least else most if mode > most else int(mode)
    terms[low] = total = rising = falling = 1.0
    while high < most and rising > _NEGLIGIBLE:
        rising *= odds * ((marked - high) * (drawn - high)) / ((high + 1) * (spare + high + 1))
        high += 1
        terms[high] = rising
        total += rising
    while low > least and falling > _NEGLIGIBLE:
        low -= 1
        falling *= (low + 1) * (spare + low + 1) / (odds * ((marked - low) * (drawn - low)))
        terms[low] = falling
        total += falling
    uniform = uniform * total - terms[low]
    while uniform > 0 and low < high:
        low += 1
        uniform -= terms[low]
    return low, terms[low] / total


@step
def draw_table(
    counts: Floats, a: Ints, b: Ints, odds: Floats, key: np.uint64, terms: Floats
) -> float:
    """Fill `counts` cell by cell, and return the log of the chance that this gave them.

    With odds of 1 it is a shuffle (Patefield 1981). `terms` has room for every count.
    """
    last = a.size - 1  # this line holds what is left of each column
    pool, logarithm, state = 0, 0.0, scramble(key)
    for column in range(b.size):
        counts[last, column] = b[column]
        pool += b[column]
    for line in range(last):
        wanted, rest, chance = a[line], pool, 1.0
        for column in range(b.size):
            marked, count = int(counts[last, column]), 0
            rest -= marked
            if wanted and marked:
                state += GAMMA
                uniform = np.int64(scramble(state) >> np.uint64(11)) * 2.0**-53
                count, own = _hypergeometric(
                    marked, rest, wanted, odds[line, column], uniform, terms
                )
                chance *= own
            counts[line, column], counts[last, column] = count, marked - count
            wanted -= count
        pool -= a[line]
        logarithm += math.log(chance)
    return logarithm
