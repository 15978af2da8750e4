"""A partial correlation given a category, where the columns' spreads differ between its groups.

The t test takes residuals to be exchangeable across the groups. Where they are not, r is compared
with its distribution under shuffles within each group, whose first three moments have formulas.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import EFFECTIVE_N, Test
from assoc_accessor.inference.products import inner_products
from assoc_accessor.inference.protocols import QuickShuffles
from assoc_accessor.inference.subsets import on_used_variables, sharing_a_design
from assoc_accessor.inference.variance.fisher import positive, rows_left
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Rows
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.gram.pearson3 import pearson3_tail

# The t test stays while r's variance is within this share of what it assumes, which keeps its size
# under 6.8%, or within so many standard errors of that on normal data.
_HARMLESS, _STANDARD_ERRORS = 0.15, 4.0


class _Null(NamedTuple):
    """For each pair, by the category in which the spreads differ most."""

    category: Ints  # its place among the covariates, or -1 if they differ in none
    ratio: Floats  # r's variance, over that which the t test assumes
    skewness: Floats


def are_categories(design: Design) -> Mask:
    """Which covariates are nominal or take two values, for any variable."""
    if design.covariates is None:
        return np.zeros(0, bool)
    columns = np.ascontiguousarray(np.moveaxis(design.covariates, -1, 0))
    flat = columns.reshape(-1, columns.shape[-1])
    least, most = (end.reduce(flat, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    two_valued = ~((flat > least) & (flat < most)).any(axis=1)
    return np.asarray((two_valued | are_nominal(flat)).reshape(len(columns), -1).any(axis=1))


def _categories(design: Design) -> Iterator[tuple[int, Ints]]:
    for place in np.flatnonzero(are_categories(design)).tolist():
        yield place, np.unique(design.covariates[:, place], return_inverse=True)[1]


def _by_group(batch: Batch, codes: Ints, power: int, factors: Floats) -> Floats:
    """The sum over the groups of a factor times x's and y's sums of this power."""
    order, sizes = codes.argsort(kind="stable"), np.bincount(codes)

    def sums(unit: Floats) -> Floats:
        values = unit.take(order, axis=1)
        return np.add.reduceat(math.prod([values] * power), sizes.cumsum() - sizes, axis=1)

    x = sums(batch.x.prepared.unit)
    y = x if batch.y is batch.x else sums(batch.y.prepared.unit)
    return inner_products(x * factors, y, batch.pairs)


def _tolerance(groups: int, dof: int) -> float:
    return max(_HARMLESS, _STANDARD_ERRORS * 2 * groups**0.5 / dof)


def _of_one_design(batch: Batch) -> Floats:
    found = np.array([[-1.0], [1.0], [0.0]]).repeat(batch.pairs.size, axis=1)
    for place, codes in _categories(batch.design):
        sizes = np.bincount(codes)
        dof, others = max(batch.rows - sizes.size, 1), np.maximum(sizes - 1, 1)
        variance = np.maximum(_by_group(batch, codes, 2, 1 / others), 1e-12)
        excess = np.abs(variance * dof - 1)
        differs = excess > np.maximum(_tolerance(sizes.size, dof), abs(found[1] - 1))
        if differs.any():
            third = _by_group(batch, codes, 3, sizes / others / np.maximum(sizes - 2, 1))
            own = np.full(variance.size, place), variance * dof, third / variance**1.5
            found = np.where(differs, own, found)
    return found


def _null(batch: Batch) -> _Null:
    found = np.empty((3, batch.pairs.size))
    for where, part in sharing_a_design(batch):
        found[:, where] = _of_one_design(_on_own_variables(part))
    return _Null(found[0].astype(np.int64), found[1], found[2])


def _on_own_variables(batch: Batch) -> Batch:
    return on_used_variables(
        batch,
        lambda side, used: side._replace(
            prepared=side.prepared._replace(unit=side.prepared.unit[used])
        ),
    )


def _spreads_differ(batch: Batch) -> Mask | bool:
    if batch.options.weighted or batch.options.clustered or not are_categories(batch.design).any():
        return False
    return _null(batch).category >= 0


def may_differ_in_spread(
    x: Floats, y: Floats, terms: Floats, design: Design, pairs: Pairs, ranked: bool
) -> Mask:
    """A screen for columns with gaps, each fitted to the (k, n) terms on its own rows."""
    if not are_categories(design).any():
        return np.zeros(pairs.size, bool)
    of_x, of_y = (_own_residuals(one, terms, ranked) ** 2 for one in (x, y))
    ratios = _rough_ratios(of_x, of_y, design, pairs)
    return np.logical_or.reduce([abs(ratio - 1) > most / 2 for ratio, most in ratios])


def _rough_ratios(
    x: Floats, y: Floats, design: Design, pairs: Pairs
) -> Iterator[tuple[Floats, float]]:
    """`_Null.ratio` and its tolerance for each category, from squared residuals with gaps."""
    for _, codes in _categories(design):
        order, sizes = codes.argsort(kind="stable"), np.bincount(codes)
        starts, dof, variances = sizes.cumsum() - sizes, max(codes.size - sizes.size, 1), []
        for squares in (x.take(order, axis=1), y.take(order, axis=1)):
            sums = np.add.reduceat(np.nan_to_num(squares), starts, axis=1)
            own = np.maximum(np.add.reduceat(1.0 * ~np.isnan(squares), starts, axis=1) - 1, 0)
            pooled = sums.sum(axis=1, keepdims=True) / np.maximum(own.sum(axis=1, keepdims=True), 1)
            relative = sums / np.maximum(own * pooled, 1e-300) * (own > 0)
            variances.append(relative * np.sqrt((sizes - 1) / dof))
        yield inner_products(variances[0], variances[1], pairs), _tolerance(sizes.size, dof)


def variance_inflation(batch: Batch, x: Floats, y: Floats) -> Floats:
    """For any measure of residuals, from the squares of its variables' scores: how many rows are
    worth one, for the groups' spreads."""
    inflation = np.ones(batch.pairs.size)
    for where, part in sharing_a_design(batch):
        (of_x, ix), (of_y, iy) = (
            np.unique(one, return_inverse=True) for one in (part.pairs.ix, part.pairs.iy)
        )
        kept = np.flatnonzero(np.ones(batch.rows, bool) & part.design.observed)
        sides, pairs = (x[of_x][:, kept], y[of_y][:, kept]), Pairs((of_x.size, of_y.size), (ix, iy))
        for ratio, most in _rough_ratios(sides[0], sides[1], part.design.take(kept), pairs):
            inflation[where] = np.maximum(inflation[where], np.where(ratio > 1 + most, ratio, 1))
    return inflation


def _own_residuals(values: Floats, terms: Floats, ranked: bool) -> Floats:
    observed = 1.0 * ~np.isnan(values)
    if ranked:
        values, terms = (
            np.where(observed, rank_columns(values), np.nan),
            rank_columns(terms).astype(np.float64),
        )
    unit, n = standardise(values)[0], values.shape[1]
    given = np.vstack([np.full(n, n**-0.5), standardise(terms)[0]])
    grams = (observed @ (given[:, None] * given).reshape(-1, n).T).reshape(-1, *[len(given)] * 2)
    slopes = np.linalg.solve(grams + 1e-10 * np.eye(len(given)), (unit @ given.T)[..., None])
    return np.where(observed, unit - slopes[..., 0] @ given, np.nan)


def _within_groups_test(batch: Batch) -> Floats:
    null, alternative = _null(batch), batch.options.alternative
    score = batch.statistic * np.sqrt(positive(rows_left(batch) - 1) / null.ratio)

    def tail(beyond: Floats, sign: int) -> Floats:
        return pearson3_tail(beyond, 0 * score, np.ones(score.size), sign * null.skewness)

    if alternative == "two-sided":
        return tail(abs(score), 1) + tail(abs(score), -1)
    # The fitted curve ends on its short side, where the normal one is the safer.
    sign = 1 if alternative == "greater" else -1
    return np.maximum(tail(sign * score, sign), tail(sign * score, 0) * (sign * score > 0))


def _within_groups(rows: Rows, codes: Ints) -> Rows:
    """Each of these orders, with every row kept in its own group."""
    within = np.empty_like(rows)
    by_group = np.take_along_axis(rows, codes[rows].argsort(axis=1, kind="stable"), axis=1)
    within[:, codes.argsort(kind="stable")] = by_group
    return within


def _permuted(freely: QuickShuffles, batch: Batch, rows: Rows) -> Floats:
    found = freely.compute(batch, rows)
    if batch.options.block_size or not np.any(_spreads_differ(batch)):
        return found
    for where, part in sharing_a_design(batch):
        category = _null(part).category
        for place, codes in _categories(part.design):
            if (own := np.flatnonzero(category == place)).size:
                found[:, where[own]] = freely.compute(part.select(own), _within_groups(rows, codes))
    return found


def with_group_spreads(method: Method) -> Method:
    """A conditioned record whose defaults and shuffles allow for such spreads."""
    test = Test("pearson3", _within_groups_test, honours=EFFECTIVE_N | {"covariates"})
    freely = method.get(QuickShuffles)
    assert freely is not None
    shuffles = QuickShuffles(partial(_permuted, freely))
    return replace(
        method,
        estimator=replace(method.estimator, protocols=[*method.estimator.protocols, shuffles]),
        tests=method.tests.adding(test).unless("pearson3", _spreads_differ),
        intervals=method.intervals.unless("influence", _spreads_differ),
    )
