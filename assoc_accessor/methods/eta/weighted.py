"""η of weighted rows. Its correction for chance counts Kish's effective n."""

from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.levels import rank_codes, value_codes
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.clustered.unsigned import level_features
from assoc_accessor.methods.shared.weighted.categories import level_spectrum
from assoc_accessor.methods.shared.weighted.columns import (
    WeightedLevels,
    equal_rows,
    fractions_of,
    weighted_levels,
    weighted_units,
)
from assoc_accessor.methods.shared.weighted.unsigned import (
    Spectrum,
    null_score,
    unsigned_record,
    weight_spectrum,
)

# What the kernel finds for each pair: the first alone, unless asked for all.
_SQUARE, _DIAGONAL, _SEEN, _BIAS, _SQUARES, _FOURTHS = range(6)


class _Prepared(NamedTuple):
    """Each variable both ways, since it may be x in one pair and y in another."""

    fractions: Floats
    groups: WeightedLevels
    values: Floats  # with a weighted mean of 0 and variance of 1


def _prepare(data: Array, design: Design) -> _Prepared:
    fractions, ranked = fractions_of(design, len(data)), data.dtype.kind == "i"
    groups = weighted_levels(rank_codes(data) if ranked else value_codes(data), fractions)
    unit = weighted_units(groups.ranks() if ranked else data, fractions)
    return _Prepared(fractions, groups, unit / np.sqrt(fractions))


@kernel
def _fill(
    codes: Rows,
    counts: Ints,
    totals: Floats,
    fractions: Floats,
    values: Floats,
    ix: Ints,
    iy: Ints,
    work: Floats,
    found: Floats,
) -> None:
    sums, squares = work[0], work[1]
    for pair in range(ix.size):
        group, total, weights = codes[ix[pair]], totals[ix[pair]], fractions[ix[pair]]
        y, whole = values[iy[pair]], 0.0
        for level in range(counts[ix[pair]]):
            sums[level] = squares[level] = 0.0
        for row in range(y.size):
            term = weights[row] * y[row]
            sums[np.uint32(group[row])] += term
            squares[np.uint32(group[row])] += term * term
        diagonal = seen = all_squares = 0.0
        for level in range(counts[ix[pair]]):
            whole += sums[level] * sums[level] / total[level]
            diagonal += squares[level] * (1 / total[level] - 1)
            seen += squares[level] * squares[level] * (1 / total[level] - 2) / total[level]
            all_squares += squares[level]
        found[_SQUARE, pair] = whole
        if len(found) == 1:
            continue
        bias = second = fourth = 0.0
        for row in range(y.size):
            code, weight = np.uint32(group[row]), weights[row]
            term, rest, inverse = weight * y[row], total[code] - weight, 1 / total[code]
            of_mean, left = term * term / max(1 - weight, 1e-15), sums[code] - term
            between = whole - sums[code] * sums[code] * inverse - of_mean
            between += left * left / rest if rest > 1e-9 * total[code] else 0.0
            variance = 1 - term * y[row] - of_mean
            change = (between / variance if variance > 1e-12 else 0.0) - whole
            own = term * term * (inverse - 1)
            seen -= own * own
            bias += change * (1 - weight)
            second += change * change
            fourth += (change * change) * (change * change)
        found[_DIAGONAL, pair], found[_SEEN, pair] = diagonal, seen + all_squares * all_squares
        found[_BIAS, pair], found[_SQUARES, pair], found[_FOURTHS, pair] = bias, second, fourth


def _run(wanted: int, batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    (codes, counts, _, totals), found = x.groups, np.empty((wanted, pairs.size))
    work = np.empty((2, totals.shape[1]))
    _fill(codes, counts, totals, x.fractions, y.values, pairs.ix, pairs.iy, work, found)
    return found


def _compute(corrected: bool, batch: Batch) -> Floats:
    square, n = batch.in_parts(partial(_run, 1))[_SQUARE], equal_rows(batch)
    groups = batch.x.prepared.groups.counts[batch.pairs.ix]
    square[square < 1e-24], square[square > 1 - 1e-13] = 0.0, 1.0  # the rest is rounding
    square[(groups < 2) | ~batch.y.prepared.values.any(axis=1)[batch.pairs.iy]] = np.nan
    if not corrected:
        return np.array([np.sqrt(square), square, n])
    explained = np.maximum(1 - (1 - square) * (n - 1) / positive(np.round(n - groups, 9)), 0.0)
    return np.array([np.sqrt(explained), square, n])


def _sums(batch: Batch) -> Floats:
    x, y, ix, iy = batch.x.prepared, batch.y.prepared, batch.pairs.ix, batch.pairs.iy
    found, powers = batch.in_parts(partial(_run, _FOURTHS + 1)), x.fractions**2
    squares, fourths = x.groups.sums(powers), x.groups.sums(powers * powers)
    of_groups = level_spectrum(x.groups.totals, squares, fourths, partial(np.sum, axis=1))
    terms = (y.values * y.fractions) ** 2
    score = null_score(
        found[_SQUARE],
        found[_DIAGONAL],
        Spectrum(*np.array(of_groups)[:, ix]),
        weight_spectrum(terms.sum(axis=1)[iy], np.vecdot(terms, terms)[iy]),
        weight_spectrum(squares.sum(axis=1)[ix], fourths.sum(axis=1)[ix]),
        2 * found[_SEEN],
    )
    return np.vstack([score, found[_BIAS:]])


def _values(columns: Columns, variable: int) -> Floats:
    return columns.prepared.values[variable, :, None]


def weighted(plain: Method, corrected: bool) -> Method:
    return unsigned_record(
        plain,
        _sums,
        Features(level_features, _values, rooted=True, square="_square"),
        prepare=_prepare,
        compute=partial(_compute, corrected),
        seconds=lambda n: 1e-6 + 6e-9 * n,
        bytes_per_variable=lambda n: 64.0 * n,
    )
