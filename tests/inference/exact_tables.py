"""Exact permutation tails of a table of counts, by listing every table with its margins."""

import itertools
import math
from fractions import Fraction

import numpy as np


def columns_of(table):
    cells = np.repeat(np.arange(np.size(table)), np.ravel(table))
    return tuple(part.astype(float) for part in np.divmod(cells, np.shape(table)[1]))


def _tables(lines, columns):
    if len(lines) == 1:
        yield [columns]
        return
    for start in itertools.product(*(range(min(size, lines[0]) + 1) for size in columns[:-1])):
        line = [*start, lines[0] - sum(start)]
        if 0 <= line[-1] <= columns[-1]:
            left = [size - count for size, count in zip(columns, line, strict=True)]
            yield from ([line, *rest] for rest in _tables(lines[1:], left))


def _spearman(table):
    a, b = (2 * s.cumsum() - s - s.sum() for s in (table.sum(axis=1), table.sum(axis=0)))
    return a @ table @ b


def _kendall(table):
    a, b = (np.sign(np.subtract.outer(range(size), range(size))) for size in table.shape)
    return (table * (a @ table @ b.T)).sum()


def exact_pvalue(table, method, alternative="two-sided"):
    def extremeness(counts):
        value = {"spearman": _spearman, "kendall": _kendall}[method](np.array(counts))
        return {"two-sided": abs(value), "greater": value, "less": -value}[alternative]

    def product(counts):
        return math.prod(map(math.factorial, counts))

    lines, columns = np.sum(table, axis=1).tolist(), np.sum(table, axis=0).tolist()
    observed, margins = extremeness(table), product(lines + columns)
    ways = sum(
        Fraction(margins, product(itertools.chain(*other)))
        for other in _tables(lines, columns)
        if extremeness(other) >= observed
    )
    return float(ways / math.factorial(sum(lines)))
