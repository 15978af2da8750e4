"""Weighted Pearson and Spearman correlations of pairs with gaps, from sums on each pair's rows.

This spares each pair a copy of its rows. Pairs that it cannot be sure of are left to that copy.
"""

from dataclasses import replace

import numpy as np

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.inference.batch import Batch, ParallelMap, without_rows
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.products import inner_products
from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import summing_kernel
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.kernels.weighted_ranks import KEPT, X_RANKS, Y_RANKS, rank_shared_rows
from assoc_accessor.methods.shared.conditioned import Estimates
from assoc_accessor.methods.shared.rank_correlation import NOTICEABLE_TIES
from assoc_accessor.methods.shared.weighted.columns import fractions_of

_LEAST_LEFT = 1e-4  # of a column's squares; with less, the sums cancel


def suits_weighted_sums(plan: Plan, x: Block) -> bool:
    """Whether it is one of those two, with a test and an interval by Kish's effective n."""
    options, design = plan.options, x.design
    if list(design.row_values) != ["weights"] or not design.is_shared:
        return False
    by_formula = plan.test in (None, "auto", "asymptotic")
    by_formula &= plan.interval in (None, "auto", "fisher")
    is_robust = plan.tests.auto is plan.tests.robust
    needs_rows = options.autocorrelation or options.slope or options.trend or is_robust
    return by_formula and plan.is_partial_correlation and not needs_rows


@np.errstate(invalid="ignore", divide="ignore")
def _of_values(x: Floats, y: Floats, weights: Floats, batch: Batch) -> Floats:
    """(3, pairs): r, the effective n, and whether those are sure."""

    def sums(of_x: Floats, of_y: Floats) -> Floats:
        return inner_products(of_x * weights, of_y, batch.pairs)

    (u, in_x), (v, in_y) = ((standardise(side)[0], 1.0 * ~np.isnan(side)) for side in (x, y))
    total, x_sums, y_sums = sums(in_x, in_y), sums(u, in_y), sums(in_x, v)
    x_squares, y_squares = sums(u * u, in_y), sums(in_x, v * v)
    x_left, y_left = x_squares - x_sums**2 / total, y_squares - y_sums**2 / total
    r = (sums(u, v) - x_sums * y_sums / total) / np.sqrt(x_left * y_left)
    sure = (x_left > _LEAST_LEFT * x_squares) & (y_left > _LEAST_LEFT * y_squares)
    return np.array([r, total**2 / sums(in_x * weights, in_y), sure])


@summing_kernel
def _fill_from_ranks(x: Ranks, y: Ranks, weights: Floats, ix: Ints, iy: Ints, out: Floats) -> None:
    """(3, pairs): ρ, the effective n, and the larger part of their variance that ties take from
    the two columns' unweighted ranks."""
    n = weights.size
    work, sizes = np.empty((4, n + 1)), np.empty(n + 1, np.int32)
    kept, u, v = work[KEPT], work[X_RANKS], work[Y_RANKS]
    for pair in range(ix.size):
        rank_shared_rows(x[ix[pair]], y[iy[pair]], weights, work)
        uv = uu = vv = squares = shared = cubes = 0.0
        for row in range(n):
            uv += kept[row] * u[row] * v[row]
            uu += kept[row] * u[row] * u[row]
            vv += kept[row] * v[row] * v[row]
            squares += kept[row] * kept[row]
            shared += kept[row] > 0
        for ranks in (x[ix[pair]], y[iy[pair]]):
            sizes[:], own_cubes = 0, 0.0
            for row in range(n):
                sizes[np.uint32((ranks[row] >> 1) + 1)] += kept[row] > 0
            for place in range(n + 1):
                own_cubes += float(sizes[place]) * sizes[place] * sizes[place]
            cubes = max(cubes, own_cubes)
        out[0, pair] = uv / np.sqrt(uu * vv) if min(uu, vv) > 1e-12 else np.nan
        out[1, pair], out[2, pair] = 1 / squares, (cubes - shared) / (shared**3 - shared)


def _of_ranks(x: Floats, y: Floats, weights: Floats, batch: Batch) -> Floats:
    of_x, of_y = rank_columns(x), rank_columns(y)

    def work(part: Batch) -> Floats:
        found = np.empty((3, part.pairs.size))
        _fill_from_ranks(of_x, of_y, weights, part.pairs.ix, part.pairs.iy, found)
        return found

    r, equal_rows, ties = batch.in_parts(work, 1e-8 * weights.size)
    chooses = "auto" in (batch.options.pvalue, batch.options.ci)
    return np.array([r, equal_rows, (ties <= NOTICEABLE_TIES) | (not chooses)])


def from_weighted_sums(
    plan: Plan, x: Block, y: Block, pairs: Pairs, n: Ints, parallel_map: ParallelMap
) -> tuple[Ints, Plan, Batch] | None:
    """Places among the pairs; the plan that their default comes to; and them, with estimates."""
    where = np.flatnonzero((n < x.data.shape[1]) & (n > plan.min_rows))
    if not where.size:
        return None
    options, estimator, gone = plan.options, plan.method.estimator, without_rows(x.design)
    batch = Batch(estimator, options, parallel_map, gone, gone, pairs.select(where), n[where])
    work = _of_ranks if estimator.ordinal else _of_values
    r, equal_rows, sure = work(x.data, y.data, fractions_of(x.design, 1)[0], batch)
    sure = (sure > 0) & (np.abs(r) < 1 - _LEAST_LEFT)
    if not sure.any():
        return None
    estimates = np.array(Estimates(r, np.zeros(r.size), equal_rows))
    named = replace(options, pvalue=plan.test and "asymptotic", ci=plan.interval and "fisher")
    return where[sure], Plan(plan.measure, named), batch.having(estimates=estimates).select(sure)
