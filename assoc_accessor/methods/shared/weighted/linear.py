"""RV and CCA of weighted rows: both follow from the products of centred features."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import PART_SECONDS, Batch, Columns
from assoc_accessor.inference.products import cosines
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.columns import equal_rows, fractions_of, weighted_units
from assoc_accessor.methods.shared.weighted.unsigned import (
    Spectrum,
    change_sums,
    null_score,
    unsigned_record,
    weight_spectrum,
)

_VALUES_AT_ONCE = 2**15  # so that they stay in cache


class Linear(NamedTuple):
    fractions: Floats
    # (variables, d, n): centred, times the root of the weights, and scaled so that the squares of
    # their products with each other add up to 1. Zeros for a constant.
    features: Floats


class _Own(NamedTuple):
    """What the test and the jackknife need of each variable."""

    lengths: Floats  # (variables, n): each row's squared length
    scales: Floats  # (variables, n): one over the norm that is left without that row, or 0
    spectrum: Floats


def _prepare(of_block: Callable[[Floats, Floats], Floats], data: Floats, design: Design) -> Linear:
    (count, n), fractions = data.shape[:2], fractions_of(design, len(data))
    if data.size == count * n:
        return Linear(fractions, weighted_units(data.reshape(count, n), fractions)[:, None])
    features = np.array([of_block(*one) for one in zip(data, fractions, strict=True)])
    norms = np.linalg.norm(features @ features.swapaxes(1, 2), axis=(1, 2)) ** 0.5
    return Linear(fractions, features / np.where(norms > 0, norms, 1)[:, None, None])


def are_columns(batch: Batch) -> bool:
    return batch.x.prepared.features.shape[1] == batch.y.prepared.features.shape[1] == 1


def in_cached_parts(batch: Batch, work: Callable[[Batch], Floats]) -> Floats:
    values = batch.x.prepared.features[0].size + batch.y.prepared.features[0].size
    return batch.in_parts(work, PART_SECONDS * values / (2 * _VALUES_AT_ONCE))


def pair_features(batch: Batch) -> tuple[Floats, Floats]:
    return batch.x.prepared.features[batch.pairs.ix], batch.y.prepared.features[batch.pairs.iy]


def _compute(of_blocks: Callable[[Floats, Floats], Floats], rooted: bool, batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared.features, batch.y.prepared.features, batch.pairs
    if are_columns(batch):
        square = cosines(x[:, 0], y[:, 0], pairs) ** 2
    else:
        square = in_cached_parts(batch, lambda part: of_blocks(*pair_features(part)))
        square[square > 1 - 1e-13] = 1.0
    square[~(x.any(axis=(1, 2))[pairs.ix] & y.any(axis=(1, 2))[pairs.iy])] = np.nan
    return np.array([np.sqrt(square) if rooted else square, square, equal_rows(batch)])


def _row_products(x: Floats, y: Floats) -> Floats:
    """(pairs, n): Σⱼ wᵢwⱼKᵢⱼLᵢⱼ."""
    if x.shape[1] == y.shape[1] == 1:
        products = x[:, 0] * y[:, 0]
        return products * products.sum(axis=1, keepdims=True)
    return np.einsum("kdn,kdn->kn", x, x @ y.swapaxes(1, 2) @ y)


def without_each_row(rows: Floats, diagonal: Floats, fractions: Floats) -> Floats:
    """Σᵢⱼ wᵢwⱼKᵢⱼLᵢⱼ, centred afresh without each row, from its row sums and its terms i = j."""
    stretch = 1 / np.maximum(1 - fractions, 1e-15)
    return rows.sum(axis=1, keepdims=True) + stretch * (stretch * diagonal - 2 * rows)


def scales_without_each_row(rows: Floats, diagonal: Floats, fractions: Floats) -> Floats:
    left = without_each_row(rows, diagonal, fractions)
    return 1 / np.sqrt(np.where(left > 1e-12 * rows.sum(axis=1, keepdims=True), left, np.inf))


def _own(columns: Linear) -> _Own:
    fractions, features = columns
    lengths = np.einsum("kdn,kdn->kn", features, features)
    scales = scales_without_each_row(_row_products(features, features), lengths**2, fractions)
    small = (features * fractions[:, None]) @ features.swapaxes(1, 2)
    second, third = (small * small).sum(axis=(1, 2)), (small @ small * small).sum(axis=(1, 2))
    diagonal = lengths * fractions
    off_diagonal = np.maximum(second - np.vecdot(diagonal, diagonal), 0)
    skew = third / np.maximum(second, 1e-200) ** 1.5
    return _Own(lengths, scales, np.array([diagonal.sum(axis=1), off_diagonal, skew]))


def cosine_sums(batch: Batch) -> Floats:
    """As `unsigned_record` takes them, for the cosine of the two kernels."""
    fractions, x = batch.x.prepared.fractions, _own(batch.x.prepared)
    y = x if batch.y is batch.x else _own(batch.y.prepared)

    def work(part: Batch) -> Floats:
        ix, iy = part.pairs.ix, part.pairs.iy
        rows, diagonal = _row_products(*pair_features(part)), x.lengths[ix] * y.lengths[iy]
        total, own = rows.sum(axis=1), fractions[ix]
        changes = without_each_row(rows, diagonal, own) * x.scales[ix] * y.scales[iy]
        changes -= total[:, None]
        return np.vstack([total, diagonal.sum(axis=1), change_sums(changes, own)])

    found, ix, iy = in_cached_parts(batch, work), batch.pairs.ix, batch.pairs.iy
    squares = fractions * fractions
    weights = weight_spectrum(squares.sum(axis=1)[ix], np.vecdot(squares, squares)[ix])
    spectra = Spectrum(*x.spectrum[:, ix]), Spectrum(*y.spectrum[:, iy])
    return np.vstack([null_score(found[0], found[1], *spectra, weights), found[2:]])


def _directions(columns: Columns, variable: int) -> Floats:
    return (columns.prepared.features[variable] / np.sqrt(columns.prepared.fractions[variable])).T


def linear_record(
    plain: Method,
    features_of: Callable[[Floats, Floats], Floats],
    square_of: Callable[[Floats, Floats], Floats],
    sums_of: Callable[[Batch], Floats] = cosine_sums,
    rooted: bool = False,
) -> Method:
    """`features_of` takes an (n, p) block and its weights, and `square_of` pairs of features."""
    return unsigned_record(
        plain,
        sums_of,
        Features(_directions, _directions, rooted=rooted, square="_square"),
        prepare=partial(_prepare, features_of),
        compute=partial(_compute, square_of, rooted),
        seconds=lambda n: 1e-7 + 2e-9 * n,
        bytes_per_variable=lambda n: 64.0 * n,
    )
