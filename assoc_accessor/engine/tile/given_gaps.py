"""Partial correlations of pairs with gaps, from sums of products on each pair's complete rows.

This spares each pair a fit of its own. Pairs that it cannot be sure of are left to that fit.
"""

from dataclasses import replace

import numpy as np

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.inference.batch import PART_SECONDS, Batch, ParallelMap, without_rows
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.products import inner_products
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.shared_ranks import fill_rank_products
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.shared.conditioned import Estimates
from assoc_accessor.methods.shared.given.groups import may_differ_in_spread
from assoc_accessor.methods.shared.rank_correlation import NOTICEABLE_TIES

_MOST_TERMS = 12  # covariates and dummies; the work grows as their square
_LEAST_LEFT = 1e-4  # of a column's squares; with less, the sums cancel
_PAIRS_AT_ONCE = 2**12  # whose sums fit in the cache


def suits_sums(plan: Plan, x: Block) -> bool:
    """Whether it is a plain partial correlation, with a test and an interval by formula."""
    options, design = plan.options, x.design
    if list(design.row_values) != ["covariates"] or not plan.is_partial_correlation:
        return False
    by_formula = plan.test in (None, "auto", "asymptotic") and plan.interval in (
        None,
        "auto",
        "fisher",
    )
    needs_rows = options.autocorrelation or options.slope or options.trend
    return by_formula and design.is_shared and not needs_rows


def _terms(covariates: Floats) -> Floats | None:
    """(k, n), with a nominal covariate as its dummies. None if they are too many."""
    columns, terms = np.array(covariates.T, order="C"), []
    for column, is_nominal in zip(columns, are_nominal(columns), strict=True):
        levels = np.unique(column)[1:] if is_nominal else None
        if levels is not None and levels.size > _MOST_TERMS:
            return None
        terms += [column] if levels is None else [column == level for level in levels]
    return np.array(terms, np.float64) if 0 < len(terms) <= _MOST_TERMS else None


def _value_products(x: Floats, y: Floats, terms: Floats, pairs: Pairs) -> Floats:
    """As `fill_rank_products` gives, of unit columns and after a first one that is constant."""
    given = np.vstack([np.full(x.shape[1], x.shape[1] ** -0.5), standardise(terms)[0]])
    (u, in_x), (v, in_y) = ((standardise(side)[0], 1.0 * ~np.isnan(side)) for side in (x, y))
    # Each column is a factor that goes with x times one that goes with y, and so is each product.
    factors = [*((in_x * term, in_y) for term in given), (u, in_y), (in_x, v)]
    products = np.empty((len(factors), len(factors), pairs.size))
    for i, j in zip(*np.tril_indices(len(factors)), strict=True):
        of_x, of_y = (first * second for first, second in zip(factors[i], factors[j], strict=True))
        products[i, j] = inner_products(of_x, of_y, pairs)
    return products


def _correlations(products: Floats, whole: Floats) -> tuple[Floats, Mask]:
    """Sweep out all but the last two columns. What is left of each is set against `whole`."""
    size, sure = len(products), np.ones(products.shape[2], bool)
    for j in range(size):
        sure &= products[j, j] > _LEAST_LEFT * whole[j]
        products[j, j, ~sure] = 1.0
        for i in range(j + 1, size if j < size - 2 else 0):
            products[i, j + 1 : i + 1] -= (
                products[i, j] / products[j, j] * products[j + 1 : i + 1, j]
            )
    r = products[-1, -2] / np.sqrt(products[-1, -1] * products[-2, -2])
    return r, sure & (np.abs(r) < 1 - _LEAST_LEFT)


def _of_ranks(x: Floats, y: Floats, terms: Floats, batch: Batch) -> tuple[Floats, Mask]:
    (of_x, of_y, given), size = map(rank_columns, (x, y, terms)), len(terms) + 2

    def work(part: Batch) -> Floats:
        products, n = np.zeros((size, size, part.pairs.size)), part.n.astype(np.float64)
        fill_rank_products(of_x, of_y, given, part.pairs.ix, part.pairs.iy, products)
        squares = products.diagonal().T.copy()
        untied = squares[-2:].min(axis=0) >= (1 - NOTICEABLE_TIES) * (n**3 - n) / 12
        r, sure = _correlations(products, squares)
        return np.array([r, sure & (untied | (not (batch.options.pvalue or batch.options.ci)))])

    r, sure = batch.in_parts(work, max(3e-9 * size * x.shape[1], PART_SECONDS / _PAIRS_AT_ONCE))
    return r, sure > 0


def _of_values(x: Floats, y: Floats, terms: Floats, batch: Batch) -> tuple[Floats, Mask]:
    products = _value_products(x, y, terms, batch.pairs)
    starts, whole = range(0, batch.pairs.size, _PAIRS_AT_ONCE), np.ones(len(products))
    parts = [_correlations(products[..., at : at + _PAIRS_AT_ONCE], whole) for at in starts]
    return np.concatenate([r for r, _ in parts]), np.concatenate([sure for _, sure in parts])


def from_sums(
    plan: Plan, x: Block, y: Block, pairs: Pairs, n: Ints, parallel_map: ParallelMap
) -> tuple[Ints, Plan, Batch] | None:
    """Places among the pairs; the plan that their default comes to; and them, with estimates."""
    design, rows = x.design, x.data.shape[1]
    where = np.flatnonzero((n < rows) & (n > plan.min_rows))
    if not where.size:
        return None
    kept = np.flatnonzero(np.ones(rows, bool) & design.observed)
    design = design.take(kept)
    if (terms := _terms(design.covariates)) is None:
        return None
    a, b = (np.where(one.infinite[:, None], np.nan, one.data.take(kept, axis=1)) for one in (x, y))
    options, pairs, ranked = plan.options, pairs.select(where), plan.method.estimator.ordinal
    gone = without_rows(design)
    batch = Batch(plan.method.estimator, options, parallel_map, gone, gone, pairs, n[where])
    r, sure = (_of_ranks if ranked else _of_values)(a, b, terms, batch)
    if "auto" in (plan.test, plan.interval):
        sure &= ~may_differ_in_spread(a, b, terms, design, pairs, ranked)
    if not sure.any():
        return None
    estimates = np.array(
        np.broadcast_arrays(*Estimates(r, len(terms), batch.equal_rows)), np.float64
    )
    named = replace(options, pvalue=plan.test and "asymptotic", ci=plan.interval and "fisher")
    return where[sure], Plan(plan.measure, named), batch.having(estimates=estimates).select(sure)
