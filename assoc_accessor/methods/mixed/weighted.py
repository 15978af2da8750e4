"""Pearson's and Spearman's weighted correlations, tested from the design as the other parts are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.products import cosines
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import summing_kernel
from assoc_accessor.kernels.levels import rank_codes
from assoc_accessor.kernels.weighted_ranks import KEPT, X_RANKS, Y_RANKS, rank_shared_rows
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.weighted.columns import fractions_of, weighted_levels
from assoc_accessor.methods.shared.weighted.signed import (
    RowSums,
    Scored,
    change_without_row,
    scored,
    signed_record,
)


def _prepare(data: Array, design: Design) -> Scored:
    """The scores of a column with gaps go unused."""
    fractions, ranked = fractions_of(design, len(data)), data.dtype.kind == "i"
    scores = weighted_levels(rank_codes(data.clip(0)), fractions).ranks() if ranked else data
    return scored(scores, fractions)


@summing_kernel
def _fill_gapped(
    x: Ranks, y: Ranks, fractions: Floats, ix: Ints, iy: Ints, work: Floats, found: Floats
) -> None:
    """The `RowSums` of Spearman's ρ, and then its effective n."""
    kept, a, b, n = work[KEPT], work[X_RANKS], work[Y_RANKS], x.shape[1]
    for pair in range(ix.size):
        rank_shared_rows(x[ix[pair]], y[iy[pair]], fractions[ix[pair]], work)
        ab = aa = bb = 0.0
        for row in range(n):
            ab += kept[row] * a[row] * b[row]
            aa += kept[row] * a[row] * a[row]
            bb += kept[row] * b[row] * b[row]
        r = ab / math.sqrt(aa * bb) if min(aa, bb) > 1e-24 else np.nan
        r = math.copysign(1.0, r) if abs(r) > 1 - 1e-13 else r
        a_scale, b_scale = 1 / math.sqrt(aa), 1 / math.sqrt(bb)
        squares = fourths = u_skew = v_skew = uu = vv = uuu = vvv = ww = www = 0.0
        for row in range(n):
            w, u, v = kept[row], a[row] * a_scale, b[row] * b_scale
            change = change_without_row(r, u, v, w / max(1 - w, 1e-15))
            squares += change * change
            fourths += (change * change) * (change * change)
            u_skew, v_skew = u_skew + w * u * u * u, v_skew + w * v * v * v
            u, v = w * u, w * v
            uu, vv, ww = uu + u * u, vv + v * v, ww + w * w
            uuu, vvv, www = uuu + u * u * u, vvv + v * v * v, www + w * w * w
        own = found[pair]
        own[0], own[1], own[2], own[3] = r, squares, fourths, u_skew * v_skew
        own[4], own[5], own[6] = uu * vv / ww, uuu * vvv / www, 1 / ww


def _gapped(batch: Batch) -> Floats:
    def run(part: Batch) -> Floats:
        work, found = np.empty((4, part.rows + 1)), np.empty((part.pairs.size, 7))
        given = part.x.data, part.y.data, part.x.prepared.fractions, part.pairs.ix, part.pairs.iy
        _fill_gapped(*given, work, found)
        return found.T

    return batch.in_parts(run, 1e-8 * batch.rows)


def _compute(batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r, squares = cosines(x.unit, y.unit, pairs), np.vecdot(x.fractions, x.fractions)
    r[~(x.unit.any(axis=1)[pairs.ix] & y.unit.any(axis=1)[pairs.iy])] = np.nan
    found = np.full((len(RowSums._fields) + 1, r.size), np.nan)
    found[0], found[-1] = r, 1 / squares[pairs.ix]
    if (gapped := batch.n < batch.rows).any():
        found[:, gapped] = _gapped(batch.select(gapped))
    return found


@dataclass(frozen=True)
class ByDesign(Measure):
    measure: Measure

    def _method(self, options: Options) -> Method:
        plain = replace(self.measure._method(Options()), protocols=())
        return signed_record(
            plain,
            _prepare,
            _compute,
            estimates=("statistic", *(f"_{name}" for name in RowSums._fields[1:]), "_equal_rows"),
            seconds=lambda n: 1e-7 + 1e-9 * n,
            skips_gaps=plain.estimator.ranks,
        )
