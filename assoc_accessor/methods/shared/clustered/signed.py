"""The test and the interval of a signed measure on clustered rows: both from the jackknife."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.procedures import Interval
from assoc_accessor.inference.products import cosines
from assoc_accessor.inference.subsets import on_used_variables
from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.inference.variance.cluster_jackknife import cluster_error
from assoc_accessor.inference.variance.errors import Error
from assoc_accessor.inference.variance.fisher import fisher_limits
from assoc_accessor.inference.variance.left_out import fisher_scale
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.leave_one_out import fisher_jackknife
from assoc_accessor.kernels.special import ndtri, stdtr
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.protocols import StandIn
from assoc_accessor.methods.shared.clustered.skew import NullShape, null_shape
from assoc_accessor.methods.shared.clustered.sums import cluster_sums
from assoc_accessor.methods.shared.weighted.columns import weighted_units

_OF_SCORES = cluster_sums(lambda columns, used: columns.data[used])


class Jackknife(NamedTuple):
    """The rows of `Batch.error`."""

    stand_in: Floats  # the correlation of scores that is tested in the statistic's place, or NaN
    design_effect: Floats  # the stand-in's variance, over that if the rows were independent
    null_variance: Floats  # these two as in `NullShape`
    null_skewness: Floats
    variance: Floats
    dof: Floats


def _of_stand_in(batch: Batch, stand_in: StandIn) -> Jackknife:
    def scored(columns: Columns, used: Ints) -> Columns:
        """Their unit vectors with any weights, and without."""
        unit = standardise(np.array(stand_in.scores(columns, used), np.float64, order="C"))[0]
        if batch.options.weighted:
            fractions = batch.design.clusters.row_fractions
            return Columns(weighted_units(unit, fractions), unit, columns.design)
        return Columns(unit, unit, columns.design)

    of_scores = on_used_variables(batch, scored)
    x, y, pairs = of_scores.x.prepared, of_scores.y.prepared, of_scores.pairs
    r = cosines(of_scores.x.data, of_scores.y.data, pairs)
    estimator = replace(batch.estimator, protocols=[_OF_SCORES])
    of_scores = of_scores.having(estimator=estimator, estimates=np.vstack([r, batch.estimates[1:]]))
    variance, dof = cluster_error(of_scores, bounded=True)
    design_effect = np.ones(r.size)
    if batch.options.ci:
        by_rows = fisher_jackknife(x, y, pairs.ix, pairs.iy, cosines(x, y, pairs))[0]
        np.divide(variance, by_rows, out=design_effect, where=by_rows > 1e-20)
    return Jackknife(r, design_effect, *null_shape(of_scores), variance, dof)


def _of_statistic(batch: Batch, bounded: bool) -> Jackknife:
    none, zeros = np.full(batch.pairs.size, np.nan), np.zeros(batch.pairs.size)
    shape = null_shape(batch) if bounded else NullShape(zeros, zeros)
    return Jackknife(none, none, *shape, *cluster_error(batch, bounded))


def jackknife(batch: Batch, bounded: bool) -> Floats:
    stand_in = batch.estimator.get(StandIn)
    needed = np.zeros(batch.pairs.size, bool) | (stand_in is not None and stand_in.needed(batch))
    if not (stand_in and needed.any()):
        return np.array(_of_statistic(batch, bounded))
    found = np.empty((len(Jackknife._fields), batch.pairs.size))
    found[:, needed] = _of_stand_in(batch.select(needed), stand_in)
    if not needed.all():
        found[:, ~needed] = _of_statistic(batch.select(~needed), bounded)
    return found


def jackknife_test(batch: Batch, bounded: bool) -> Floats:
    found = Jackknife(*batch.error)
    tested, by_itself = found.stand_in, np.isnan(found.stand_in)
    if by_itself.any():
        tested = np.where(by_itself, batch.estimates[batch.estimator.tested_rows], tested)
    shape = NullShape(found.null_variance, found.null_skewness)
    t = shape.studentised(fisher_scale(tested, batch.rows, bounded), found.variance)
    return symmetric_pvalue(t, batch.options.alternative, partial(stdtr, found.dof))


def _widened(batch: Batch, plain: Interval) -> Floats:
    """The measure's interval for independent rows, stretched by the design effect (Kish 1965)."""
    found, tail, n = Jackknife(*batch.error), batch.options.tail, batch.rows
    stretch = Error(found.design_effect, found.dof).half_width(tail) / (-ndtri(tail) or 1.0)
    x, y = (side._replace(design=side.design.having(cluster=None)) for side in (batch.x, batch.y))
    limits = plain.run(batch.having(x=x, y=y, n_effective=batch.n.astype(np.float64)))[:2]
    # A limit of ±1 has no place on Fisher's scale, so there the stretch is taken as it comes.
    centre = fisher_scale(batch.statistic, n, True)
    on_fisher = np.tanh(centre + stretch * (fisher_scale(limits, n, True) - centre))
    on_own = batch.statistic + stretch * (limits - batch.statistic)
    return np.where((abs(limits) < 1) & (abs(batch.statistic) < 1), on_fisher, on_own)


def jackknife_interval(batch: Batch, bounded: bool, plain: Interval | None) -> Floats:
    found = Jackknife(*batch.error)
    least = NullShape(found.null_variance, found.null_skewness).least_variance
    half_width = Error(np.maximum(found.variance, least), found.dof).half_width(batch.options.tail)
    if bounded:
        limits = fisher_limits(batch.statistic, half_width)
    else:
        limits = batch.statistic + half_width * [[-1], [1]]
    stood_in: Mask = ~np.isnan(found.stand_in)
    if plain and stood_in.any():
        limits[:, stood_in] = _widened(batch.select(stood_in), plain)
    return limits
