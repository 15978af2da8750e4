"""Ways to hold one variable's symmetric matrix K, and the sums taken over one or two of them.

Every sum here leaves out the diagonal, which each form keeps apart. A form may hold Kᵢⱼ + aᵢ + aⱼ
in place of Kᵢⱼ, for any a, and in any units: centring and normalising remove both.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Rows
from assoc_accessor.methods.shared.gram.kernels.banded import (
    banded_cube_trace,
    banded_row_products,
    banded_times,
)
from assoc_accessor.methods.shared.gram.kernels.gaussian import lattice_factor
from assoc_accessor.methods.shared.gram.kernels.matrices import reordered_products

_VALUES_AT_ONCE = 2**20
_GATHERS_AT_ONCE = 10**8
_STRIP_ROWS = 128
_PIECE_ROWS = 2_048
_LEADING_DIRECTIONS = 64
_POWER_STEPS = 3


def _strips(n: int, height: int) -> list[slice]:
    height = max(1, height)
    return [slice(start, start + height) for start in range(0, n, height)]


def _inner(a: Floats, b: Floats) -> float:
    return float(np.vdot(a, b))


def row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


class Full(NamedTuple):
    """The matrix itself, with zeros on its diagonal."""

    entries: Floats
    diagonal: Floats

    def matrix(self) -> Floats:
        return self.entries

    def times(self, weights: Floats) -> Floats:
        return self.entries @ weights

    def cubes(self, exact: bool) -> tuple[float, float]:
        """ΣKᵢⱼ³ and tr(K³); unless `exact`, the trace is bounded from above in O(n²)."""
        k = self.entries
        strips = [k[rows] for rows in _strips(len(k), _STRIP_ROWS)]
        entrywise = sum(_inner(strip * strip, strip) for strip in strips)
        if exact or len(k) <= _LEADING_DIRECTIONS:
            return entrywise, sum(_inner(strip @ k, strip) for strip in strips)
        # The leading eigenvalues count in full, and the rest as if as large as the last of them.
        image = k @ np.random.default_rng(0).standard_normal((len(k), _LEADING_DIRECTIONS))
        for _ in range(_POWER_STEPS):
            basis = np.linalg.qr(image)[0]
            image = k @ basis
        leading = _inner(image, k @ image)
        rest = _inner(k, k) - _inner(image, image)
        last = np.sqrt(max(np.linalg.eigvalsh(image.T @ image)[0], 0.0))
        return entrywise, leading + np.copysign(last * rest, leading)


def _tensor_square(features: Floats) -> float:
    """‖Σᵢ fᵢ⊗fᵢ⊗fᵢ‖², which is Σᵢⱼ(fᵢ·fⱼ)³. Each triple of features comes once, by its last."""
    n, rank = features.shape
    # Pieces that stay in cache.
    pieces = [np.ascontiguousarray(features[rows].T) for rows in _strips(n, _PIECE_ROWS)]
    total = 0.0
    for last in range(rank):
        heads = (piece[: last + 1] for piece in pieces)
        squares = np.square(sum((head * head[-1]) @ head.T for head in heads))
        total += 3 * squares[:-1].sum() + squares[-1, -1]
    return total


class LowRank(NamedTuple):
    """K = FFᵀ for (n, rank) features F."""

    features: Floats
    diagonal: Floats

    def matrix(self) -> Floats:
        entries = self.features @ self.features.T
        np.fill_diagonal(entries, 0.0)
        return entries

    def times(self, weights: Floats) -> Floats:
        return self.features @ (weights @ self.features) - self.diagonal * weights

    def cubes(self, exact: bool) -> tuple[float, float]:
        f = self.features
        n, rank = f.shape
        if 3 * n < rank * rank:
            strips = (f[rows] @ f.T for rows in _strips(n, _STRIP_ROWS))
            entrywise = sum(_inner(strip * strip, strip) for strip in strips)
        else:
            entrywise = _tensor_square(f)
        small = f.T @ f
        trace = _inner(small @ small, small)
        return _without_diagonal(entrywise, trace, self.diagonal, row_dots(f @ small, f))


class Banded(NamedTuple):
    """The Gaussian kernel of one column, at any bandwidth, as FFᵀ with a short run per row of F.

    `features`, `first` and `ordered` follow the sorted values; row i of the data is `place[i]`.
    """

    features: Floats
    diagonal: Floats
    first: Ints
    ordered: Floats
    place: Ints
    bandwidth: float

    def matrix(self) -> Floats:
        values = self.ordered[self.place]
        with np.errstate(over="ignore", under="ignore"):
            entries = np.exp(-0.5 * (np.subtract.outer(values, values) / self.bandwidth) ** 2)
        np.fill_diagonal(entries, 0.0)
        return entries

    def _sorted(self, by_row: Array) -> Array:
        moved = np.empty(by_row.shape, by_row.dtype)
        moved[self.place] = by_row
        return moved

    def against(self, other: "LowRank | Banded") -> Floats:
        """Σⱼ KᵢⱼLᵢⱼ, j = i included."""
        if isinstance(other, Banded):
            rows = self._sorted(other.place)
            features, first = other.features[rows], other.first[rows]
        else:
            features, first = self._sorted(other.features), np.zeros(self.first.size, np.int64)
        return banded_row_products(self.features, self.first, features, first)[self.place]

    def times(self, weights: Floats) -> Floats:
        sums = banded_times(self.features, self.first, self._sorted(weights))
        return sums[self.place] - self.diagonal * weights

    def cubes(self, exact: bool) -> tuple[float, float]:
        # A cubed Gaussian is a narrower one.
        narrow, first = lattice_factor(self.ordered, self.bandwidth / np.sqrt(3))
        nodes = first[:, None] + np.arange(narrow.shape[1])
        entrywise = (np.bincount(nodes.ravel(), narrow.ravel()) ** 2).sum()
        trace = banded_cube_trace(self.features, self.first)
        return _without_diagonal(entrywise, trace, self.diagonal, self.against(self))


Form: TypeAlias = Full | LowRank | Banded


def _without_diagonal(
    entrywise: float, trace: float, diagonal: Floats, row_squares: Floats
) -> tuple[float, float]:
    cubed = _inner(diagonal**2, diagonal)
    return entrywise - cubed, trace - 3 * _inner(diagonal, row_squares) + 2 * cubed


def full(matrix: Floats) -> Full:
    """Take over a symmetric matrix, and U-centre it at once so that no later sum cancels."""
    n = len(matrix)
    np.ldexp(matrix, -np.frexp(max(matrix.max(), -matrix.min()))[1], out=matrix)
    diagonal = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0.0)
    rounding = 1e-14 * max(matrix.max(), -matrix.min())
    sums = matrix.sum(axis=1)
    offsets = (sums - sums.sum() / (2 * n - 2)) / (n - 2) if n > 2 else sums / 2
    matrix -= offsets
    matrix -= offsets[:, None]
    np.fill_diagonal(matrix, 0.0)
    diagonal -= 2 * offsets
    if max(matrix.max(), -matrix.min()) <= rounding:
        matrix.fill(0.0)
        diagonal[np.abs(diagonal) <= rounding] = 0.0
    return Full(matrix, diagonal)


def low_rank(features: Floats) -> LowRank:
    """From (n, rank) features, which are centred here."""
    centred = np.subtract(features, features.mean(axis=0), order="C")
    return LowRank(centred, row_dots(centred, centred))


def banded(values: Floats, bandwidth: float) -> Banded:
    order = values.argsort()
    place = order.argsort()
    features, first = lattice_factor(values[order], bandwidth)
    diagonal = row_dots(features, features)[place]
    return Banded(features, diagonal, first, values[order], place, bandwidth)


def row_product(x: Form, y: Form) -> Floats:
    """Σⱼ KᵢⱼLᵢⱼ for each i."""
    if isinstance(x, Full) or isinstance(y, Full):
        return row_dots(x.matrix(), y.matrix())
    if isinstance(x, Banded):
        sums = x.against(y)
    elif isinstance(y, Banded):
        sums = y.against(x)
    else:
        sums = row_dots(x.features @ (x.features.T @ y.features), y.features)
    return sums - x.diagonal * y.diagonal


def product(x: Form, y: Form) -> float:
    """ΣKᵢⱼLᵢⱼ."""
    if isinstance(x, LowRank) and isinstance(y, LowRank):
        cross = x.features.T @ y.features
        return _inner(cross, cross) - _inner(x.diagonal, y.diagonal)
    return row_product(x, y).sum()


def _reordered(form: LowRank | Banded, order: Rows) -> Form:
    if isinstance(form, LowRank):
        return LowRank(form.features[order], form.diagonal[order])
    return form._replace(diagonal=form.diagonal[order], place=form.place[order])


def permuted_product(x: Form, y: Form, orders: Rows) -> Floats:
    """ΣKᵢⱼLᵢⱼ with y's rows in each order, by whichever route is cheapest."""
    draws, n = orders.shape
    if not (isinstance(x, Full) or isinstance(y, Full)):
        ranks = x.features.shape[1] * y.features.shape[1]
        if isinstance(x, LowRank) and isinstance(y, LowRank) and 3 * n > ranks:
            runs = _strips(draws, _VALUES_AT_ONCE // y.features.size)
            crosses = (x.features.T @ y.features.take(orders[run], axis=0) for run in runs)
            squares = np.concatenate([(cross**2).sum(axis=(1, 2)) for cross in crosses])
            return squares - y.diagonal.take(orders) @ x.diagonal
        if n > min(2 * ranks, 2_000):
            return np.array([product(x, _reordered(y, order)) for order in orders])
    a, b = x.matrix(), y.matrix()
    runs = _strips(draws, _GATHERS_AT_ONCE // (n * n))
    return np.concatenate([reordered_products(a, b, orders[run]) for run in runs])
