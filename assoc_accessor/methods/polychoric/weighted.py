"""Polychoric and polyserial correlations of weighted rows: the same fits, to weighted counts."""

import math

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Floats, Ranks
from assoc_accessor.kernels.levels import rank_codes
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.polychoric.kernels import RHO, fit_serial, fit_tables
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.cells import sorted_levels, weighted_cells
from assoc_accessor.methods.shared.weighted.columns import (
    equal_rows,
    fractions_of,
    weighted_levels,
    weighted_units,
)
from assoc_accessor.methods.shared.weighted.signed import Scored, scored, signed_record

# The fits add up the counts of all their tables, which must be exact. So weights become whole
# counts, with a total that leaves room for 8,192 tables at a time.
_TOTAL = 2.0**40


def _as_counts(fractions: Floats) -> Floats:
    return np.maximum(np.rint(fractions * _TOTAL), 1)


def _prepare_levels(ranks: Ranks, design: Design) -> Scored:
    """A row's score is the mean latent value of its level."""
    codes, fractions = rank_codes(ranks), fractions_of(design, len(ranks))
    levels = weighted_levels(codes, fractions)
    cuts = ndtri(np.minimum(levels.totals.cumsum(axis=1), 1))
    drops = -np.diff(np.exp(-0.5 * cuts * cuts) / math.sqrt(2 * math.pi), prepend=0)
    means = levels.by_row(drops / np.maximum(levels.totals, 1 / _TOTAL))
    return scored(means, fractions, sorted_levels(codes, fractions))


def _fit_tables(batch: Batch) -> Floats:
    def work(part: Batch) -> Floats:
        cells = weighted_cells(part.x.prepared.own, part.y.prepared.own, part.pairs).cells
        return fit_tables(cells._replace(counts=_as_counts(cells.counts)), np.nan)[:, RHO]

    return np.array([batch.in_parts(work), equal_rows(batch)])


def _prepare_serial(values: Floats, design: Design) -> Scored:
    fractions = fractions_of(design, len(values))
    standard = weighted_units(values, fractions) / np.sqrt(fractions)
    # A deviation divides by one row fewer than there are, and the lightest counts as one.
    standard *= np.sqrt(1 - fractions.min(axis=1, keepdims=True))
    return scored(standard, fractions, rank_codes(rank_columns(values)).codes)


def _fit_serial(batch: Batch) -> Floats:
    x, codes = batch.x.prepared, batch.y.prepared.own
    unit_vectors, counts = x.scores / math.sqrt(batch.rows - 1), _as_counts(x.fractions)

    def work(part: Batch) -> Floats:
        return fit_serial(unit_vectors, codes, part.pairs.ix, part.pairs.iy, np.nan, counts)[:, RHO]

    return np.array([batch.in_parts(work), equal_rows(batch)])


def weighted(plain: Method, measured: bool) -> Method:
    prepare, fit = (_prepare_serial, _fit_serial) if measured else (_prepare_levels, _fit_tables)
    seconds = plain.estimator.seconds
    return signed_record(plain, prepare, fit, seconds=seconds, stretches_own_interval=True)
