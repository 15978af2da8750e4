"""Weighted and partial correlation: the cosine of two columns' weighted residuals.

Each variable arrives with channels: its values, then the weights, then the covariates. So gaps
in any of them drop the row, and a bootstrap draw carries them along.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.products import cosines
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.record import Method, always

# A unit column with less than this left of it is explained in full; the rest is rounding.
_NOTHING_LEFT = 1e-10


class _Residuals(NamedTuple):
    unit: Floats  # (variables, n); zeros where nothing is left
    basis: Floats  # (variables, 1 + covariates, n), orthonormal; the first is √weights


def _weighted_ranks(values: Floats, weights: Floats) -> Floats:
    """The weight below each value plus half the weight at it, as if rows were repeated."""
    count, n = values.shape
    level = rank_columns(values) // 2 + n * np.arange(count)[:, None]
    at = np.bincount(level.ravel(), weights.ravel(), count * n).reshape(count, n)
    return (at.cumsum(axis=1) - at / 2).take(level)


def _unit_residual(vectors: Floats, basis: Floats) -> Floats:
    before = np.linalg.norm(vectors, axis=-1, keepdims=True)
    for _ in range(2):  # a second pass removes what rounding left of the first
        vectors = vectors - (vectors @ basis.swapaxes(-1, -2)) @ basis
    after = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(after > _NOTHING_LEFT * before, after, np.inf)


def _prepare(data: Floats, weighted: bool, ranked: bool) -> _Residuals:
    weights = data[:, :, 1] if weighted else np.ones(data.shape[:2])
    weights = weights / weights.max(axis=1, keepdims=True)
    root = np.sqrt(weights / weights.sum(axis=1, keepdims=True))
    basis = root[:, None]
    for channel in [*range(1 + weighted, data.shape[2]), 0]:
        values = np.array(data[:, :, channel], order="C")
        centred = standardise(_weighted_ranks(values, weights) if ranked else values)[0]
        basis = np.concatenate([basis, _unit_residual((root * centred)[:, None], basis)], axis=1)
    return _Residuals(basis[:, -1].copy(), basis[:, :-1])


def _compute(batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r = cosines(x.unit, y.unit, pairs)
    r[~(x.unit.any(axis=1)[pairs.ix] & y.unit.any(axis=1)[pairs.iy])] = np.nan
    independent_covariates = x.basis[:, 1:].any(axis=2).sum(axis=1)
    kish = 1 / (x.basis[:, 0] ** 4).sum(axis=1)
    return np.array([r, independent_covariates[pairs.ix], kish[pairs.ix]])


def _permuted(batch: Batch, rows: Rows) -> Floats:
    """Freedman & Lane (1983): shuffle y's residuals; weights and covariates stay in place."""
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r = np.empty((1, pairs.size, len(rows)))
    for column in np.unique(pairs.iy):
        meets, root = pairs.iy == column, y.basis[column, 0]
        shuffled = root * (y.unit[column] / root).take(rows)
        r[0, meets] = x.unit[pairs.ix[meets]] @ _unit_residual(shuffled, y.basis[column]).T
    return r


def conditioned(plain: Method, options: Options) -> Method:
    """Pearson's or Spearman's record, changed to honour weights and covariates."""
    ranked = plain.estimator.ranks
    estimator = Estimator(
        prepare=partial(_prepare, weighted=options.weighted, ranked=ranked),
        compute=_compute,
        seconds=lambda n: 1e-7 + 1e-9 * n,
        signed=True,
        ranks_itself=ranked,
        permuted=_permuted,
        series=lambda columns: columns.prepared.unit,
    )
    return replace(
        plain,
        estimator=estimator,
        tests={name: test for name, test in plain.tests.items() if name != "phase"},
        choose_test=always("asymptotic"),
        intervals={name: plain.intervals[name] for name in ("fisher", "bootstrap")},
        choose_interval=always("fisher"),
        effective_n_intervals=("fisher",),
        refusals={
            "phase": "surrogates would not keep y's relation to the weights or covariates",
            "influence": "it does not allow for weights or covariates",
        },
        components=("_covariates", "_worth"),
        worth=(lambda estimates: estimates[2]) if options.weighted else None,
        stream=None,
    )
