"""The matrices of many variables. As in `forms`, every sum leaves out the diagonal."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.products import inner_products, permuted_products
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Rows
from assoc_accessor.methods.shared.gram import forms
from assoc_accessor.methods.shared.gram.forms import Form, Full, LowRank, row_dots
from assoc_accessor.methods.shared.gram.kernels.folded import (
    fold,
    folded_products,
    folded_row_products,
    folded_times,
)

# A stack takes variables until it is this large, and always takes one.
STACK_BYTES = 2**28


class Lines(NamedTuple):
    """The distances within single columns, in O(n) memory; see `kernels.folded`."""

    diagonal: Floats  # the depths
    visit: Rows
    slot: Rows

    def form(self, variable: int) -> Form:
        depth = self.diagonal[variable]
        entries = np.minimum.outer(depth, depth)
        lower = np.zeros(depth.size, bool)
        lower[self.visit[variable, : depth.size // 2]] = True
        entries *= lower[:, None] == lower
        np.fill_diagonal(entries, 0.0)
        return Full(entries, depth)

    def times(self, which: Ints, weights: Floats) -> Floats:
        return folded_times(self.diagonal, self.visit, which, weights)

    def cubes(self, exact: bool) -> Floats:
        inward = np.take_along_axis(self.diagonal, self.visit, axis=1)
        sums = np.zeros((2, len(inward)))
        for depth in np.split(inward, [inward.shape[1] // 2], axis=1):
            # An entry is the depth of the inner point, so each counts once per point outside it.
            entries = depth * np.arange(depth.shape[1])
            squares = depth * depth
            sums[0] += 2 * row_dots(entries, squares)
            sums[1] += 6 * row_dots(entries.cumsum(axis=1)[:, :-1], squares[:, 1:])
        return sums

    def products(self, y: "Lines", pairs: Pairs) -> Floats:
        unchanged = np.arange(self.visit.shape[1], dtype=np.int32)[None]
        return self.permuted(y, pairs, unchanged)[:, 0]

    def row_products(self, y: "Lines", pairs: Pairs) -> Floats:
        return folded_row_products(*self._against(y, pairs))

    def permuted(self, y: "Lines", pairs: Pairs, orders: Rows) -> Floats:
        return folded_products(*self._against(y, pairs), orders)

    def _against(self, y: "Lines", pairs: Pairs) -> tuple[Floats, Rows, Floats, Rows, Ints, Ints]:
        return self.diagonal, self.visit, y.diagonal, y.slot, pairs.ix, pairs.iy


class Vectors(NamedTuple):
    """K = uuᵀ for each centred column u."""

    unit: Floats
    diagonal: Floats

    def form(self, variable: int) -> Form:
        return LowRank(self.unit[variable, :, None], self.diagonal[variable])

    def times(self, which: Ints, weights: Floats) -> Floats:
        unit = self.unit[which]
        terms = unit * weights
        return unit * (terms.sum(axis=1, keepdims=True) - terms)

    def cubes(self, exact: bool) -> Floats:
        squares = self.diagonal
        second, fourth = squares.sum(axis=1), row_dots(squares, squares)
        third, sixth = row_dots(squares, self.unit), row_dots(squares * squares, squares)
        return np.array([third**2 - sixth, second**3 - 3 * second * fourth + 2 * sixth])

    def products(self, y: "Vectors", pairs: Pairs) -> Floats:
        diagonals = inner_products(self.diagonal, y.diagonal, pairs)
        return inner_products(self.unit, y.unit, pairs) ** 2 - diagonals

    def row_products(self, y: "Vectors", pairs: Pairs) -> Floats:
        terms = self.unit[pairs.ix] * y.unit[pairs.iy]
        return terms * (terms.sum(axis=1, keepdims=True) - terms)

    def permuted(self, y: "Vectors", pairs: Pairs, orders: Rows) -> Floats:
        diagonals = permuted_products(self.diagonal, y.diagonal, pairs, orders)
        return permuted_products(self.unit, y.unit, pairs, orders) ** 2 - diagonals


class Assorted(NamedTuple):
    """Variables that each have a form of their own."""

    members: list[Form]
    diagonal: Floats

    def form(self, variable: int) -> Form:
        return self.members[variable]

    def times(self, which: Ints, weights: Floats) -> Floats:
        items = zip(which, weights, strict=True)
        return np.array([self.members[variable].times(weight) for variable, weight in items])

    def cubes(self, exact: bool) -> Floats:
        return np.array([member.cubes(exact) for member in self.members]).T


Stack: TypeAlias = Lines | Vectors | Assorted


def fitting(columns: Floats) -> Floats:
    """The leading (variables, n) columns that one stack of `Lines` or `Vectors` takes."""
    return columns[: max(1, STACK_BYTES // (8 * columns[0].nbytes))]


def lines(columns: Floats, unbiased: bool) -> Lines:
    columns = np.require(fitting(columns), np.float64, ["C", "W"])
    return Lines(*fold(columns, columns.argsort(axis=1), unbiased))


def assorted(candidates: Iterable[Form]) -> Assorted:
    members, size = [], 0
    for form in candidates:
        members.append(form)
        size += form[0].nbytes
        if size >= STACK_BYTES:
            break
    return Assorted(members, np.array([member.diagonal for member in members]))


def held_in_full(stack: Stack) -> Mask:
    if isinstance(stack, Assorted):
        return np.array([isinstance(member, Full) for member in stack.members])
    return np.zeros(len(stack.diagonal), bool)


def _alike(x: Stack, y: Stack) -> Any:
    """x, if it can take all its pairs with y at once."""
    return x if type(x) is type(y) and not isinstance(x, Assorted) else None


def _one_by_one(x: Stack, y: Stack, pairs: Pairs, work: Callable[[Form, Form], Any]) -> Floats:
    listed = zip(pairs.ix.tolist(), pairs.iy.tolist(), strict=True)
    return np.array([work(x.form(a), y.form(b)) for a, b in listed])


def products(x: Stack, y: Stack, pairs: Pairs) -> Floats:
    """ΣKᵢⱼLᵢⱼ for each pair."""
    if stack := _alike(x, y):
        return stack.products(y, pairs)
    return _one_by_one(x, y, pairs, forms.product)


def row_products(x: Stack, y: Stack, pairs: Pairs) -> Floats:
    """(pairs, n): the same, row by row."""
    if stack := _alike(x, y):
        return stack.row_products(y, pairs)
    return _one_by_one(x, y, pairs, forms.row_product)


def row_squares(stack: Stack) -> Floats:
    """(variables, n): Σⱼ Kᵢⱼ²."""
    itself = Pairs.one_to_one(len(stack.diagonal))
    if isinstance(stack, Lines):  # the square of a minimum is the minimum of the squares
        return folded_times(stack.diagonal**2, stack.visit, itself.ix, np.ones(stack.visit.shape))
    return row_products(stack, stack, itself)


def permuted(x: Stack, y: Stack, pairs: Pairs, orders: Rows) -> Floats:
    """(pairs, orders): the same, with y's rows in each order."""
    if stack := _alike(x, y):
        return stack.permuted(y, pairs, orders)
    return _one_by_one(x, y, pairs, lambda a, b: forms.permuted_product(a, b, orders))


def seconds_per_pair(x: Stack, y: Stack) -> float:
    """A rough cost of `products`, to cut work into parts."""
    n = x.diagonal.shape[1]
    if _alike(x, y):
        return 2e-7 + 2e-8 * n
    kinds = {
        type(form) for stack in (x, y) if isinstance(stack, Assorted) for form in stack.members
    }
    if Full in kinds:
        return 1e-5 + 2e-9 * n * n
    return 1e-5 + n * (2e-6 if forms.Banded in kinds else 1e-7)
