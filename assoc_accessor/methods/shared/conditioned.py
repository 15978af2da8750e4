"""Weighted and partial correlation: the cosine of two columns' weighted residuals.

A nominal covariate counts as its dummies, which are never formed: its groups' means are subtracted.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.products import cosines
from assoc_accessor.inference.protocols import QuickShuffles, SerialScores
from assoc_accessor.kernels.absorb import absorb, linked_sets
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.levels import Codes, are_nominal, value_codes
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.clustered.sums import cluster_sums

# A unit column with less than this left of it is explained in full; the rest is rounding.
_NOTHING_LEFT = 1e-10
_MOST_REFITTED = 32  # levels of a nominal covariate


class CovariateBasis(NamedTuple):
    """What the weights and covariates span. Variables that share them share one."""

    root: Floats  # √weights, of unit length
    codes: Rows  # (nominal covariates, n), as `absorb` takes them
    levels: int
    vectors: Floats  # (at most 1 + other covariates, n): orthonormal, and clear of the dummies
    dimensions: int  # less the constant
    effective_rows: float  # Kish's effective n

    def unit_residuals(self, vectors: Floats) -> Floats:
        """What it leaves of each vector, which is overwritten; zeros where nothing is left."""
        before = np.sqrt(np.vecdot(vectors, vectors))
        if self.levels:
            absorb(vectors, self.root, self.codes, self.levels)
        for _ in range(2 if len(self.vectors) else 0):  # a second pass removes the first's rounding
            vectors -= (vectors @ self.vectors.T) @ self.vectors
        after = np.sqrt(np.vecdot(vectors, vectors))
        vectors *= 1 / np.where(after > _NOTHING_LEFT * before, after, np.inf)[:, None]
        return vectors


class Residuals(NamedTuple):
    unit: Floats  # (variables, n); zeros where nothing is left
    bases: list[CovariateBasis]  # each variable's


class Estimates(NamedTuple):
    statistic: Floats
    covariates: Floats | int  # those that are not redundant, with a nominal one as its dummies
    equal_rows: Floats | float  # Kish's effective n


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


def scaled(values: Floats, root: Floats, ranked: bool) -> Floats:
    """Values or ranks, centred and times √weights."""
    if ranked and len(values):
        values = _weighted_ranks(values, np.broadcast_to(root * root, values.shape))
    unit = standardise(np.ascontiguousarray(values))[0]
    unit *= root
    return unit


def basis_of(design: Design, n: int, ranked: bool) -> CovariateBasis:
    """From one variable's gap-free design."""
    weights = np.ones(n) if design.weights is None else design.weights[:, 0] / design.weights.max()
    given = np.empty((n, 0)) if design.covariates is None else design.covariates
    root, covariates = np.sqrt(weights / weights.sum()), np.array(given.T, order="C")
    nominal = are_nominal(covariates)
    factors = value_codes(covariates[nominal])
    firsts = (factors.levels.cumsum() - factors.levels).astype(np.int32)
    constant = root[None][: 0 if nominal.any() else 1]
    codes, levels = factors.codes + firsts[:, None], int(factors.levels.sum())
    kish = weights.sum() ** 2 / (weights @ weights)
    basis = CovariateBasis(root, codes, levels, constant, _own_dimensions(factors), kish)
    for covariate in scaled(covariates[~nominal], root, ranked):
        if (left := basis.unit_residuals(covariate[None])).any():
            basis = basis._replace(
                vectors=np.vstack([basis.vectors, left]), dimensions=basis.dimensions + 1
            )
    return basis


def residuals(values: Floats, design: Design, ranked: bool) -> tuple[Floats, CovariateBasis]:
    """The unit residuals of (variables, n) values that share their design."""
    basis = basis_of(design, values.shape[1], ranked)
    return basis.unit_residuals(scaled(values, basis.root, ranked)), basis


def _prepare(data: Floats, design: Design, ranked: bool) -> Residuals:
    unit, bases = np.empty(data.shape), []
    for start, stop in design.runs_alike(len(data)):
        unit[start:stop], basis = residuals(data[start:stop], design.of_variables(start), ranked)
        bases += [basis] * (stop - start)
    return Residuals(unit, bases)


def times_weights(values: Floats, design: Design, power: float) -> Floats:
    """(variables, n) values times this power of any weights."""
    if design.weights is None or not power:
        return values
    return values * design.weights[..., 0] ** power


def _compute(batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r = cosines(x.unit, y.unit, pairs)
    r[~(x.unit.any(axis=1)[pairs.ix] & y.unit.any(axis=1)[pairs.iy])] = np.nan
    covariates = np.array([basis.dimensions for basis in x.bases])
    equal_rows = np.array([basis.effective_rows for basis in x.bases])
    return np.array(Estimates(r, covariates[pairs.ix], equal_rows[pairs.ix]))


def _permuted(batch: Batch, rows: Rows) -> Floats:
    """Freedman & Lane (1983): shuffle y's residuals; weights and covariates stay in place."""
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r = np.empty((1, pairs.size, len(rows)))
    for column in np.unique(pairs.iy):
        meets, basis = pairs.iy == column, y.bases[column]
        shuffled = basis.root * (y.unit[column] / basis.root).take(rows)
        r[0, meets] = x.unit[pairs.ix[meets]] @ basis.unit_residuals(shuffled).T
    return r


def _refitted(batch: Batch, clusters: Clusters) -> Floats:
    """(n, k): what is fitted again without each cluster. A level that lies in one cluster needs
    no such fit, and the least of very many levels are too small to matter."""
    basis = batch.x.prepared.bases[batch.pairs.ix[0]]
    vectors = [basis.root, *basis.vectors]
    for codes in basis.codes:
        cells = np.unique(codes * np.int64(clusters.count) + clusters.codes)
        spread = np.bincount(cells // clusters.count) > 1
        by_size = np.argsort(-np.bincount(codes) * spread, kind="stable")[:_MOST_REFITTED]
        vectors += [basis.root * (codes == level) for level in by_size[spread[by_size]]]
    return np.column_stack(vectors if basis.levels else basis.vectors)


def conditioned(plain: Method) -> Method:
    """Pearson's or Spearman's record, changed to honour weights and covariates."""
    ranked = plain.estimator.ranks
    estimator = Estimator(
        prepare=partial(_prepare, ranked=ranked),
        takes_design=True,
        compute=_compute,
        estimates=("statistic", "_covariates", "_equal_rows"),
        seconds=lambda n: 1e-7 + 1e-9 * n,
        signed=True,
        ranks_itself=ranked,
        protocols=[
            QuickShuffles(_permuted),
            SerialScores(lambda columns: columns.prepared.unit),
            cluster_sums(basis=_refitted),
        ],
    )
    return replace(plain, estimator=estimator)
