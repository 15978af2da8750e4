"""A partial correlation given a category, where the columns' spreads differ between its groups.

The t test takes residuals to be exchangeable across the groups. Where they are not, r is compared
with its distribution under shuffles within each group, whose first three moments have formulas.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # it loads scipy.sparse on first use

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
    members = scipy.sparse.csr_array((np.ones(codes.size), (codes, np.arange(codes.size))))
    x, y = ((members @ (side.prepared.unit**power).T).T for side in (batch.x, batch.y))
    return inner_products(np.ascontiguousarray(x * factors), np.ascontiguousarray(y), batch.pairs)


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
    differ, categories = np.zeros(pairs.size, bool), list(_categories(design))
    if not categories:
        return differ
    sides = [_own_residuals(values, terms, ranked) for values in (x, y)]
    for _, codes in categories:
        members, sizes = np.eye(codes.max() + 1)[codes], np.bincount(codes)
        dof = max(codes.size - sizes.size, 1)
        variances = []
        for left, observed in sides:
            own = np.maximum(observed @ members - 1, 0)
            relative = (left * left) @ members / np.maximum(own, 1) * own.sum(axis=1, keepdims=True)
            variances.append(relative * np.sqrt((sizes - 1) / dof))
        ratio = inner_products(variances[0], variances[1], pairs)
        differ |= ~(np.abs(ratio - 1) < _tolerance(sizes.size, dof) / 2)
    return differ


def _own_residuals(values: Floats, terms: Floats, ranked: bool) -> tuple[Floats, Floats]:
    """As unit vectors; and 1 where a value is observed."""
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
    return standardise(np.where(observed, unit - slopes[..., 0] @ given, np.nan))[0], observed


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
