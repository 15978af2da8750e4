"""Tables with given margins: each in turn, or drawn at random near some mean counts."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import inner_step, step
from assoc_accessor.kernels.counts.table import Margin
from assoc_accessor.kernels.draws import GAMMA, scramble

_NEGLIGIBLE = 1e-6  # a count this much less likely than the commonest is never drawn
_MOST_ODDS = 1e30


@step
def log_chance(counts: Ints, log_factorial: Floats) -> float:
    """The log of a table's chance under independence, less `log_margins`."""
    total = 0.0
    for line in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            total -= log_factorial[counts[line, column]]
    return total


@step
def log_margins(a: Margin, b: Margin, log_factorial: Floats) -> float:
    total = -log_factorial[-1]
    for sizes in (a.sizes, b.sizes):
        for size in sizes:
            total += log_factorial[size]
    return total


@step
def most_tables(a: Margin, b: Margin) -> float:
    """A bound on the number of tables: the ways to fill each line but the last, one by one."""
    total, columns = 1.0, b.sizes.size
    for line in range(a.sizes.size - 1):
        by_cells = by_rows = 1.0
        for column in range(columns - 1):
            by_cells *= min(a.sizes[line], b.sizes[column]) + 1
            by_rows *= (a.sizes[line] + column + 1) / (column + 1)
        total *= min(by_cells, by_rows)
    return total


@step
def fill_least_from(counts: Ints, a: Margin, b: Margin, start: np.int64, left: Ints) -> int:
    """Keep the cells before `start`, and give each later one the least that it can hold.

    Returns the last cell that could hold more, or −1. Adding 1 there leads to the next table.
    """
    lines, columns = counts.shape
    pool, growing = 0, -1
    for column in range(columns):
        left[column] = b.sizes[column]
        pool += left[column]
    for line in range(lines):
        wanted, rest = a.sizes[line], pool
        for column in range(columns):
            rest -= left[column]
            if line * columns + column >= start:
                counts[line, column] = max(0, wanted - rest)
            if counts[line, column] < min(wanted, left[column]):
                growing = line * columns + column
            wanted -= counts[line, column]
            left[column] -= counts[line, column]
        pool -= a.sizes[line]
    return growing


@step
def fill_odds(means: Floats, odds: Floats) -> None:
    """Each cell's odds ratio against the lines and columns after it, taken together."""
    lines, columns = means.shape
    under = np.zeros(columns)
    for line in range(lines - 1, -1, -1):
        beside = beyond = 0.0
        for column in range(columns - 1, -1, -1):
            if beyond > 0:
                ratio = means[line, column] / beside * (beyond / under[column])
                odds[line, column] = min(max(ratio, 1 / _MOST_ODDS), _MOST_ODDS)
            beside, beyond = beside + means[line, column], beyond + under[column]
            under[column] += means[line, column]


@inner_step
def _hypergeometric(
    marked: int, rest: int, drawn: int, odds: float, uniform: float, terms: Floats
) -> tuple[int, float]:
    """A draw from Fisher's noncentral hypergeometric law, and its chance."""
    least, most = max(0, drawn - rest), min(drawn, marked)
    if least == most:
        return least, 1.0
    linear = odds * (marked + drawn + 2) + rest - drawn
    constant = odds * (marked + 1) * (drawn + 1)
    root = math.sqrt(max(linear * linear - 4 * (odds - 1) * constant, 0.0))
    mode = 2 * constant / (linear + root) if linear > 0 else (root - linear) / (2 * (1 - odds))
    low = high = int(min(max(mode, least), most))
    terms[low] = total = rising = falling = 1.0
    while high < most and rising > _NEGLIGIBLE:
        high += 1
        rising *= odds * ((marked - high + 1) * (drawn - high + 1)) / (high * (rest - drawn + high))
        terms[high], total = rising, total + rising
    while low > least and falling > _NEGLIGIBLE:
        falling *= low * (rest - drawn + low) / (odds * ((marked - low + 1) * (drawn - low + 1)))
        low -= 1
        terms[low], total = falling, total + falling
    uniform = uniform * total - terms[low]
    while uniform > 0 and low < high:
        low += 1
        uniform -= terms[low]
    return low, terms[low] / total


@step
def draw_table(
    counts: Ints, a: Margin, b: Margin, odds: Floats, key: np.uint64, terms: Floats
) -> float:
    """Fill `counts` cell by cell, and return the log of the chance that this gave them.

    With odds of 1 it is the law of a shuffle (Patefield 1981). `terms` has room for every count.
    """
    last, columns = counts.shape[0] - 1, counts.shape[1]
    pool, logarithm, state = 0, 0.0, scramble(key)
    for column in range(columns):
        counts[last, column] = b.sizes[column]
        pool += b.sizes[column]
    for line in range(last):
        wanted, rest, chance = a.sizes[line], pool, 1.0
        for column in range(columns):
            marked, count = counts[last, column], 0
            rest -= marked
            if wanted and marked:
                state += GAMMA
                uniform = np.int64(scramble(state) >> np.uint64(11)) * 2.0**-53
                count, share = _hypergeometric(
                    marked, rest, wanted, odds[line, column], uniform, terms
                )
                chance *= share
            counts[line, column], counts[last, column] = count, marked - count
            wanted -= count
        pool -= a.sizes[line]
        logarithm += math.log(chance)
    return logarithm
