"""Distance correlation and HSIC of weighted rows, on the same forms as hold unweighted matrices.

So single columns need no n × n memory. The forms' own centring is of no account, since the weighted
one removes it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import PART_SECONDS, Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.subsets import on_used_variables
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.gram import forms
from assoc_accessor.methods.shared.gram.features import leading_features
from assoc_accessor.methods.shared.gram.forms import Banded, Form, Full, LowRank
from assoc_accessor.methods.shared.gram.kernels.folded import weighted_row_products
from assoc_accessor.methods.shared.gram.stacks import Lines, Stack
from assoc_accessor.methods.shared.weighted.columns import fractions_of
from assoc_accessor.methods.shared.weighted.linear import scales_without_each_row, without_each_row
from assoc_accessor.methods.shared.weighted.unsigned import (
    Spectrum,
    change_sums,
    null_score,
    unsigned_record,
    weight_spectrum,
)

_VALUES_AT_ONCE = 2**15  # so that they stay in cache
# A spectrum's skew is taken as this power of Σλ²/(Σλ)². That is right for a distance, whose
# eigenvalues fall as 1/k², and cautious for the flatter spectra of blocks and Gaussian kernels.
_SKEW_POWER = 1 / 8


class _Centred(NamedTuple):
    """The centred matrix is Kᵢⱼ − offsetᵢ − offsetⱼ."""

    stack: Stack
    fractions: Floats
    offsets: Floats
    own_rows: Floats  # Σⱼ wᵢwⱼKᵢⱼ², of that

    @property
    def diagonal(self) -> Floats:
        """Times the weights."""
        return (self.stack.diagonal - 2 * self.offsets) * self.fractions


def _scaled(form: LowRank | Banded, weights: Floats) -> Form:
    """With the root of their weights on its rows and its columns."""
    root = np.sqrt(weights)
    in_order = root if isinstance(form, LowRank) else root[form.place.argsort()]
    return form._replace(
        features=form.features * in_order[:, None], diagonal=form.diagonal * weights
    )


def _form_products(x: Form, y: Form, weights: Floats) -> Floats:
    if isinstance(x, Full) or isinstance(y, Full):
        return np.einsum("ij,ij,j->i", x.matrix(), y.matrix(), weights)
    return forms.row_product(_scaled(x, weights), _scaled(y, weights)) / weights


def _times(stack: Stack, which: Ints, vectors: Floats) -> Floats:
    return stack.times(which, vectors) + stack.diagonal[which] * vectors


def _uncentred(x: Stack, y: Stack, pairs: Pairs, weights: Floats) -> Floats:
    ix, iy = pairs.ix, pairs.iy
    if isinstance(x, Lines) and isinstance(y, Lines):
        rows = weighted_row_products(x.diagonal, x.visit, y.diagonal, y.slot, ix, iy, weights)
    else:
        each = zip(ix.tolist(), iy.tolist(), weights, strict=True)
        rows = np.array([_form_products(x.form(a), y.form(b), own) for a, b, own in each])
    return rows + x.diagonal[ix] * y.diagonal[iy] * weights


def _row_products(x: _Centred, y: _Centred, pairs: Pairs) -> Floats:
    """(pairs, n): Σⱼ wᵢwⱼKᵢⱼLᵢⱼ, of the centred matrices."""
    weights, a, b = x.fractions[pairs.ix], x.offsets[pairs.ix], y.offsets[pairs.iy]
    rows = _uncentred(x.stack, y.stack, pairs, weights)
    rows -= _times(x.stack, pairs.ix, weights * b) + _times(y.stack, pairs.iy, weights * a)
    rows += np.vecdot(weights * a, b)[:, None] - a * b
    return rows * weights


def _centre(stack: Stack, fractions: Floats) -> _Centred:
    itself = Pairs.one_to_one(len(fractions))
    means = _times(stack, itself.ix, fractions)
    offsets = means - np.vecdot(means, fractions)[:, None] / 2
    centred = _Centred(stack, fractions, offsets, np.empty(0))
    return centred._replace(own_rows=_row_products(centred, centred, itself))


def _spectrum(x: _Centred) -> Floats:
    itself, a, weights = Pairs.one_to_one(len(x.fractions)), x.offsets, x.fractions**2
    total, first = weights.sum(axis=1), np.vecdot(weights, a)
    rows = _uncentred(x.stack, x.stack, itself, weights)
    rows -= 4 * a * _times(x.stack, itself.ix, weights)
    second = np.vecdot(rows, weights) + 2 * (total * np.vecdot(weights * a, a) + first**2)
    diagonal = x.diagonal * x.fractions
    trace, off_diagonal = diagonal.sum(axis=1), second - np.vecdot(diagonal, diagonal)
    skew = np.clip(second / np.maximum(trace**2, 1e-300), 0, 1) ** _SKEW_POWER
    return np.array([trace, np.maximum(off_diagonal, 0), skew])


def _in_cached_parts(batch: Batch, work: Callable[[Batch], Floats]) -> Floats:
    seconds = PART_SECONDS * batch.rows / _VALUES_AT_ONCE
    return batch.in_parts(work, max(seconds, batch.estimator.seconds(batch.rows)))


def _cosines(batch: Batch) -> Floats:
    """With each pair's effective n."""
    x, y, ix, iy = batch.x.prepared, batch.y.prepared, batch.pairs.ix, batch.pairs.iy
    inner = _in_cached_parts(batch, lambda part: _row_products(x, y, part.pairs).sum(axis=1))
    norms = x.own_rows.sum(axis=1)[ix] * y.own_rows.sum(axis=1)[iy]
    cosines = inner / np.sqrt(np.where(norms > 0, norms, np.nan))
    cosines[cosines < 4e-15], cosines[cosines > 1 - 1e-12] = 0.0, 1.0  # the rest is rounding
    return np.array([cosines, 1 / np.vecdot(x.fractions, x.fractions)[ix]])


def _sums(allowance: float, batch: Batch) -> Floats:
    def own(side: _Centred) -> tuple[Floats, Floats, Floats]:
        diagonal = side.diagonal
        scales = scales_without_each_row(side.own_rows, diagonal**2, side.fractions)
        return diagonal, scales, _spectrum(side)

    x, y, square = batch.x.prepared, batch.y.prepared, batch.estimate("_square")
    x_diagonal, x_scales, of_x = own(x)
    y_diagonal, y_scales, of_y = (x_diagonal, x_scales, of_x) if y is x else own(y)

    def work(part: Batch) -> Floats:
        ix, iy = part.pairs.ix, part.pairs.iy
        rows, diagonal = _row_products(x, y, part.pairs), x_diagonal[ix] * y_diagonal[iy]
        changes = without_each_row(rows, diagonal, x.fractions[ix]) * x_scales[ix] * y_scales[iy]
        changes -= part.estimate("_square")[:, None]
        sums = change_sums(changes, x.fractions[ix])
        return np.vstack([rows.sum(axis=1), diagonal.sum(axis=1), sums])

    total, diagonal, bias, squares, fourths = _in_cached_parts(batch, work)
    ix, iy, powers = batch.pairs.ix, batch.pairs.iy, x.fractions**2
    weights = weight_spectrum(powers.sum(axis=1)[ix], np.vecdot(powers, powers)[ix])
    score = null_score(total, diagonal, Spectrum(*of_x[:, ix]), Spectrum(*of_y[:, iy]), weights)
    widening = (1 + allowance * square) ** 2
    return np.vstack([score, bias, squares * widening, fourths * widening**2])


@dataclass(frozen=True)
class WeightedCosine:
    # As `Cosine.build`, given the variables' weights too.
    build: Callable[[Floats, Floats], Stack]
    root: bool = False  # these two as in `Cosine`
    allowance: float = 0.0

    def prepare(self, data: Floats, design: Design) -> _Centred | None:
        """None if the block is too large to hold: it is then built pair by pair."""
        fractions = fractions_of(design, len(data))
        stack = self.build(data, fractions)
        return _centre(stack, fractions) if len(stack.diagonal) == len(data) else None

    def _held(self, columns: Columns, used: Ints) -> Columns:
        data, design = columns.data[used], columns.design.of_variables(used)
        return Columns(data, self.prepare(data, design), design)

    def with_matrices(self, work: Callable[[Batch], Floats], batch: Batch) -> Floats:
        def alone(pair: Batch) -> Floats:
            apart = pair.having(y=pair.y._replace())  # so that each is a block of one
            return work(on_used_variables(apart, self._held))

        if batch.x.prepared is None or batch.y.prepared is None:
            return batch.in_parts(alone, PART_SECONDS)
        return work(batch)

    def compute(self, batch: Batch) -> Floats:
        square, equal_rows = self.with_matrices(_cosines, batch)
        return np.array([np.sqrt(square) if self.root else square, square, equal_rows])

    def features(self, columns: Columns, variable: int) -> Floats:
        fractions = fractions_of(columns.design.of_variables(variable), 1)
        return leading_features(lambda data: self.build(data, fractions), columns, variable)

    def record(self, plain: Method) -> Method:
        if plain.estimator.precomputed:
            raise ValueError(
                "weights= needs the values, not a precomputed matrix. Pass the values, with a "
                "function for the metric or the kernel."
            )
        features, own = self.features, plain.estimator
        return unsigned_record(
            plain,
            partial(self.with_matrices, partial(_sums, self.allowance)),
            Features(features, features, rooted=self.root, square="_square"),
            prepare=self.prepare,
            compute=self.compute,
            seconds=lambda n: 3 * own.seconds(n),
            bytes_per_variable=lambda n: own.bytes_per_variable(n) + 48.0 * n,
        )
