"""The biweight midcorrelation of weighted rows: its medians and its cosine are weighted."""

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.products import cosines
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.bicor.kernels import WIDTH
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.columns import equal_rows, fractions_of, weighted_units
from assoc_accessor.methods.shared.weighted.medians import weighted_medians
from assoc_accessor.methods.shared.weighted.signed import Scored, scored, signed_record


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _prepare(values: Floats, design: Design) -> Scored:
    fractions = fractions_of(design, len(values))
    root, scores = np.sqrt(fractions), values - weighted_medians(values, fractions)[:, None]
    mads = weighted_medians(abs(scores), fractions)
    scores /= mads[:, None]
    scores = np.clip(scores / WIDTH, -1, 1, out=scores)
    scores *= np.square(1 - scores * scores)
    # Where most of the weight is at one value there is no scale, and it is Pearson's r.
    if (unscaled := ~(mads > 0)).any():
        scores[unscaled] = weighted_units(values[unscaled], fractions[unscaled]) / root[unscaled]
    unit = scores * root
    unit /= np.maximum(np.sqrt(np.vecdot(unit, unit)), 1e-300)[:, None]
    return scored(scores, fractions, unit)


def _compute(batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared.own, batch.y.prepared.own, batch.pairs
    r = cosines(x, y, pairs)
    r[~(x.any(axis=1)[pairs.ix] & y.any(axis=1)[pairs.iy])] = np.nan
    return np.array([r, equal_rows(batch)])


def weighted(plain: Method) -> Method:
    return signed_record(plain, _prepare, _compute, seconds=lambda n: 1e-7 + 1e-9 * n)
