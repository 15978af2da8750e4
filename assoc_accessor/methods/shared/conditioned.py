"""Weighted and partial correlation: the cosine of two columns' weighted residuals.

Each variable arrives with channels: its values, then the weights, then the covariates. So gaps
in any of them drop the row, and a bootstrap draw carries them along. A nominal covariate counts
as its dummies, which are never formed: its groups' means are subtracted.
"""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.products import cosines
from assoc_accessor.inference.protocols import QuickShuffles, SerialScores
from assoc_accessor.kernels.absorb import absorb, linked_sets, new_conditions
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.levels import Codes, are_nominal, value_codes
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.record import Method

# A unit column with less than this left of it is explained in full; the rest is rounding.
_NOTHING_LEFT = 1e-10


class Span(NamedTuple):
    """What the weights and covariates span. Variables that share them share one."""

    root: Floats  # √weights, of unit length
    codes: Rows  # (nominal covariates, n), as `absorb` takes them
    levels: int
    basis: Floats  # (at most 1 + other covariates, n): orthonormal, and clear of the dummies
    dimensions: int  # less the constant
    effective_rows: float  # Kish's effective n

    def unit_residuals(self, vectors: Floats) -> Floats:
        """What it leaves of each vector, which is overwritten; zeros where nothing is left."""
        before = np.sqrt(np.vecdot(vectors, vectors))
        if self.levels:
            absorb(vectors, self.root, self.codes, self.levels)
        for _ in range(2 if len(self.basis) else 0):  # a second pass removes the first's rounding
            vectors -= (vectors @ self.basis.T) @ self.basis
        after = np.sqrt(np.vecdot(vectors, vectors))
        vectors *= 1 / np.where(after > _NOTHING_LEFT * before, after, np.inf)[:, None]
        return vectors


class Residuals(NamedTuple):
    unit: Floats  # (variables, n); zeros where nothing is left
    spans: list[Span]  # each variable's


def _weighted_ranks(values: Floats, weights: Floats) -> Floats:
    """The weight below each value plus half the weight at it, as if rows were repeated."""
    count, n = values.shape
    level = rank_columns(values) // 2 + n * np.arange(count)[:, None]
    at = np.bincount(level.ravel(), weights.ravel(), count * n).reshape(count, n)
    return (at.cumsum(axis=1) - at / 2).take(level)


def _own_dimensions(factors: Codes) -> int:
    """How many the dummies span, less the constant.

    Exact for two factors. A further one is taken to overlap no more with all the others than with
    one of them, which can only cost degrees of freedom.
    """
    order = np.argsort(-factors.levels, kind="stable")
    codes, levels = factors.codes[order], factors.levels[order]
    shared = (
        max((linked_sets(codes[i], codes[j], levels[i], levels[j]) for i in range(j)), default=1)
        for j in range(len(levels))
    )
    return int(levels.sum()) - sum(shared)


def _scaled(values: Floats, root: Floats, ranked: bool) -> Floats:
    """Values or ranks, centred and times √weights."""
    if ranked and len(values):
        values = _weighted_ranks(values, np.broadcast_to(root * root, values.shape))
    unit = standardise(np.ascontiguousarray(values))[0]
    unit *= root
    return unit


def _span_of(channels: Floats, weighted: bool, ranked: bool) -> Span:
    """From gap-free (n, channels) weights and covariates."""
    rows = np.array(channels.T, order="C")
    weights = rows[0] / rows[0].max() if weighted else np.ones(len(channels))
    root, covariates = np.sqrt(weights / weights.sum()), rows[int(weighted) :]
    nominal = are_nominal(covariates)
    factors = value_codes(covariates[nominal])
    firsts = (factors.levels.cumsum() - factors.levels).astype(np.int32)
    constant = root[None][: 0 if nominal.any() else 1]
    codes, levels = factors.codes + firsts[:, None], int(factors.levels.sum())
    kish = weights.sum() ** 2 / (weights @ weights)
    span = Span(root, codes, levels, constant, _own_dimensions(factors), kish)
    for covariate in _scaled(covariates[~nominal], root, ranked):
        if (left := span.unit_residuals(covariate[None])).any():
            span = span._replace(
                basis=np.vstack([span.basis, left]), dimensions=span.dimensions + 1
            )
    return span


def residuals(
    values: Floats, channels: Floats, weighted: bool, ranked: bool
) -> tuple[Floats, Span]:
    """The unit residuals of (variables, n) values that share their channels."""
    span = _span_of(channels, weighted, ranked)
    return span.unit_residuals(_scaled(values, span.root, ranked)), span


def _prepare(data: Floats, weighted: bool, ranked: bool) -> Residuals:
    starts = new_conditions(data)
    unit, spans = np.empty(data.shape[:2]), []
    for start, stop in pairwise([*starts.nonzero()[0], len(data)]):
        values, channels = data[start:stop, :, 0], data[start, :, 1:]
        unit[start:stop], span = residuals(values, channels, weighted, ranked)
        spans += [span] * (stop - start)
    return Residuals(unit, spans)


def _compute(batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r = cosines(x.unit, y.unit, pairs)
    r[~(x.unit.any(axis=1)[pairs.ix] & y.unit.any(axis=1)[pairs.iy])] = np.nan
    of_x = np.array([(span.dimensions, span.effective_rows) for span in x.spans])
    return np.array([r, *of_x[pairs.ix].T])


def _permuted(batch: Batch, rows: Rows) -> Floats:
    """Freedman & Lane (1983): shuffle y's residuals; weights and covariates stay in place."""
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r = np.empty((1, pairs.size, len(rows)))
    for column in np.unique(pairs.iy):
        meets, span = pairs.iy == column, y.spans[column]
        shuffled = span.root * (y.unit[column] / span.root).take(rows)
        r[0, meets] = x.unit[pairs.ix[meets]] @ span.unit_residuals(shuffled).T
    return r


def conditioned(plain: Method, options: Options) -> Method:
    """Pearson's or Spearman's record, changed to honour weights and covariates."""
    ranked = plain.estimator.ranks
    estimator = Estimator(
        prepare=partial(_prepare, weighted=options.weighted, ranked=ranked),
        compute=_compute,
        estimates=("statistic", "_covariates", "_equal_rows"),
        seconds=lambda n: 1e-7 + 1e-9 * n,
        signed=True,
        ranks_itself=ranked,
        protocols=[QuickShuffles(_permuted), SerialScores(lambda columns: columns.prepared.unit)],
    )
    return replace(plain, estimator=estimator)
