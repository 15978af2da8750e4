"""Centred inner products from uncentred sums (Székely & Rizzo 2014; Huo & Székely 2016).

A double-centred matrix is the sum of three orthogonal parts: the U-centred matrix
Ãᵢⱼ = Kᵢⱼ − offsetᵢ − offsetⱼ, whose diagonal is 0; a part set by the excess of each diagonal entry
over their mean; and a part set by the trace. An unbiased statistic keeps only the first.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.products import inner_products, permuted_products
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.methods.shared.gram import stacks
from assoc_accessor.methods.shared.gram.forms import row_dots
from assoc_accessor.methods.shared.gram.stacks import Lines, Stack

_ROUNDING = 1e-13
_NEARLY_ONE = 1 - 1e-12


class Centred(NamedTuple):
    """A stack, with what centres and normalises each variable's matrix."""

    stack: Stack
    sums: Floats  # (variables, n) row sums, less the diagonal
    excess: Floats  # (variables, n)
    trace: Floats
    unbiased_square: Floats  # ‖Ã‖²; exactly 0 where it is only rounding
    biased_square: Floats  # 0 for a constant variable

    @property
    def n(self) -> int:
        return self.sums.shape[1]

    @property
    def offsets(self) -> Floats:
        return _offsets(self.sums)

    def norm(self, unbiased: bool) -> Floats:
        """What to divide by: NaN for a constant, and infinity where nothing is left of the rest."""
        square = self.unbiased_square if unbiased else self.biased_square
        return np.sqrt(
            np.where(self.biased_square > 0, np.where(square > 0, square, np.inf), np.nan)
        )


def _offsets(sums: Floats) -> Floats:
    n = sums.shape[1]
    return (sums - sums.sum(axis=1, keepdims=True) / (2 * n - 2)) / (n - 2) if n > 2 else sums / 2


def _split(sums: Floats) -> tuple[Floats, Floats]:
    """Row sums as their mean and the rest: a product of whole sums would round too coarsely."""
    level = sums.mean(axis=1)
    return level, sums - level[:, None]


def _u_centred(n: int, uncentred: Floats, levels: Floats, spreads: Floats) -> Floats:
    """⟨Ã, B̃⟩, from the products of the two parts of the row sums."""
    return uncentred - n / (n - 1) * levels - 2 / max(n - 2, 1) * spreads


def each_with_itself(stack: Stack) -> Pairs:
    return Pairs.one_to_one(len(stack.diagonal))


def row_squares(centred: Centred) -> Floats:
    """(variables, n): Σⱼ Ãᵢⱼ²."""
    itself = each_with_itself(centred.stack)
    return centred_rows(centred, centred, itself, stacks.row_squares(centred.stack))


def centre(stack: Stack) -> Centred:
    count, n = stack.diagonal.shape
    itself = each_with_itself(stack)
    sums = stack.times(itself.ix, np.ones((count, n)))
    offsets = _offsets(sums)
    uncentred = stacks.products(stack, stack, itself)
    level, spread = _split(sums)
    unbiased = _u_centred(n, uncentred, level * level, row_dots(spread, spread))
    unbiased[unbiased <= _ROUNDING * (uncentred + _subtracted_diagonal(stack))] = 0.0
    diagonal = stack.diagonal - 2 * offsets
    mean = diagonal.mean(axis=1)
    excess, trace = (diagonal - mean[:, None]) * ((n - 2) / n), (n - 1) * mean
    biased = unbiased + _excess_weight(n) * row_dots(excess, excess) + trace**2 / (n - 1)
    return Centred(stack, sums, excess, trace, unbiased, biased)


def _subtracted_diagonal(stack: Stack) -> Floats | float:
    """ΣKᵢᵢ², for factors: their sums take it in and out again, so it adds to their rounding."""
    if isinstance(stack, Lines):
        return 0.0
    return row_dots(stack.diagonal, stack.diagonal) * ~stacks.held_in_full(stack)


def _excess_weight(n: int) -> float:
    return n / (n - 2) if n > 2 else 0.0


def _cosines(
    x: Centred,
    y: Centred,
    pairs: Pairs,
    unbiased: bool,
    uncentred: Floats,
    dots: Callable[[Floats, Floats], Floats],
) -> Floats:
    """Finish `uncentred` products; `dots` multiplies rows, and both have pairs on the last axis."""
    (x_level, x_spread), (y_level, y_spread) = _split(x.sums), _split(y.sums)
    levels = x_level[pairs.ix] * y_level[pairs.iy]
    inner = _u_centred(x.n, uncentred, levels, dots(x_spread, y_spread))
    if not unbiased:
        inner += _excess_weight(x.n) * dots(x.excess, y.excess)
        inner += x.trace[pairs.ix] * y.trace[pairs.iy] / (x.n - 1)
    cosine = inner / x.norm(unbiased)[pairs.ix] / y.norm(unbiased)[pairs.iy]
    cosine[cosine > _NEARLY_ONE] = 1.0
    return np.maximum(cosine, -1.0) + 0.0  # the sum turns -0.0 into 0.0


def cosines(x: Centred, y: Centred, pairs: Pairs, unbiased: bool, uncentred: Floats) -> Floats:
    """⟨A, B⟩/(‖A‖‖B‖) for each pair, given its `stacks.products`."""
    return _cosines(x, y, pairs, unbiased, uncentred, lambda a, b: inner_products(a, b, pairs))


def permuted_cosines(x: Centred, y: Centred, pairs: Pairs, unbiased: bool, orders: Rows) -> Floats:
    """(pairs, orders) cosines, with y's rows in each order."""
    uncentred = stacks.permuted(x.stack, y.stack, pairs, orders).T
    return _cosines(
        x, y, pairs, unbiased, uncentred, lambda a, b: permuted_products(a, b, pairs, orders).T
    ).T


def centred_rows(x: Centred, y: Centred, pairs: Pairs, uncentred: Floats) -> Floats:
    """(pairs, n): Σⱼ ÃᵢⱼB̃ᵢⱼ, given the `stacks.row_products`."""
    sums = y.sums[pairs.iy]
    a, b = _offsets(x.sums[pairs.ix]), _offsets(sums)
    rows = uncentred - x.stack.times(pairs.ix, b)
    rows -= y.stack.times(pairs.iy, a)
    rows += a * (b.sum(axis=1, keepdims=True) - 2 * b - sums)
    rows += row_dots(a, b)[:, None]
    return rows
