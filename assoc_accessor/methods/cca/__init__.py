"""The first canonical correlation: the strongest linear link between two blocks of columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, RESAMPLING_TESTS, by_table
from assoc_accessor.inference.null_shape import margin_shape, null_shape
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import WEIGHTS, Choice, Interval, Menu, Test
from assoc_accessor.inference.products import cosines, permuted_products
from assoc_accessor.inference.protocols import QuickShuffles
from assoc_accessor.inference.resampling.exact import exact_is_quick
from assoc_accessor.inference.t_approximation import is_coarse
from assoc_accessor.inference.tables.counts import (
    product_scores,
    require_single_columns,
    table_pvalues,
)
from assoc_accessor.inference.variance.errors import unsigned_correlation_error, variance_ratio
from assoc_accessor.inference.variance.fisher import fisher_limits, positive, t_pvalue
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Rows
from assoc_accessor.kernels.leave_one_out import correlation_moments
from assoc_accessor.kernels.special import betainc
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.cca.weighted import weighted
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.record import Conditioning, Measure, Method

# A direction this small among standardised columns is rounding, from float32 too.
_COLLINEAR = 1e-7
# Within these, simulation shows the F test holding its level down to 0.001.
_MOST_SKEWNESS = 0.17
_MOST_KURTOSIS = 0.05


class _Basis(NamedTuple):
    basis: Floats  # (variables, d, n): centred orthonormal rows, then rows of zeros
    rank: Ints


def _prepare(data: Floats) -> _Basis:
    count, n = len(data), data.shape[1]
    columns = np.ascontiguousarray(data.reshape(count, n, -1).swapaxes(1, 2))
    unit_vectors = standardise(columns.reshape(-1, n))[0].reshape(columns.shape)
    if data.size == count * n:
        return _Basis(unit_vectors, unit_vectors.any(axis=2).sum(axis=1))
    directions, sizes, _ = np.linalg.svd(unit_vectors.swapaxes(1, 2), full_matrices=False)
    kept = sizes > _COLLINEAR
    return _Basis(np.ascontiguousarray(directions.swapaxes(1, 2) * kept[..., None]), kept.sum(1))


def _are_columns(batch: Batch) -> bool:
    return batch.x.prepared.basis.shape[1] == batch.y.prepared.basis.shape[1] == 1


def _ranks(batch: Batch) -> tuple[Ints, Ints]:
    return batch.x.prepared.rank[batch.pairs.ix], batch.y.prepared.rank[batch.pairs.iy]


def _bases(batch: Batch) -> tuple[Floats, Floats]:
    return batch.x.prepared.basis[batch.pairs.ix], batch.y.prepared.basis[batch.pairs.iy]


def _block_seconds(batch: Batch) -> float:
    width = batch.x.prepared.basis.shape[1] + batch.y.prepared.basis.shape[1]
    return 1e-5 + batch.rows * width * (1e-8 + 1e-10 * width)


def _singular_values(products: Floats) -> Floats:
    """Largest first. One that only rounding keeps from 1 is 1."""
    values = np.linalg.svd(products, compute_uv=False)
    return np.where(values > 1 - 1e-13, 1.0, values)


def _all_correlations(batch: Batch) -> Floats:
    """(min(p, q), pairs) canonical correlations."""

    def work(part: Batch) -> Floats:
        x, y = _bases(part)
        return _singular_values(x @ y.swapaxes(1, 2)).T

    return batch.in_parts(work, _block_seconds(batch))


def _signed_correlations(batch: Batch) -> Floats:
    return cosines(batch.x.prepared.basis[:, 0], batch.y.prepared.basis[:, 0], batch.pairs)


def _compute(batch: Batch) -> Floats:
    first = abs(_signed_correlations(batch)) if _are_columns(batch) else _all_correlations(batch)[0]
    return np.where(np.minimum(*_ranks(batch)) > 0, first, np.nan)[None]


def _permuted(batch: Batch, shuffles: Rows) -> Floats:
    if _are_columns(batch):
        x, y = batch.x.prepared.basis[:, 0], batch.y.prepared.basis[:, 0]
        return np.abs(permuted_products(x, y, batch.pairs, shuffles))[None]
    x, y = _bases(batch)
    products = y.take(shuffles, axis=2) @ x.swapaxes(1, 2)[:, None]
    return _singular_values(products.swapaxes(1, 2))[None, ..., 0]


def _rao_test(batch: Batch) -> Floats:
    """Rao's F for Wilks' Λ, which uses every canonical correlation."""
    if _are_columns(batch):
        return t_pvalue(batch.statistic, (batch.n - 2).astype(float), "two-sided")
    p, q = _ranks(batch)
    correlations = _all_correlations(batch)
    wilks = ((1 - correlations) * (1 + correlations)).prod(axis=0)
    power = np.sqrt(np.maximum((p * q) ** 2 - 4, 1) / np.maximum(p**2 + q**2 - 5, 1))
    dof = power * (batch.n - 1 - (p + q + 1) / 2) - p * q / 2 + 1
    pvalue = betainc(positive(dof) / 2, p * q / 2, wilks ** (1 / power))
    return np.where(p + q < batch.n, pvalue, np.nan)


def _f_holds(batch: Batch) -> Mask | bool:
    if batch.rows <= 3:
        return False
    sides = batch.x.prepared, batch.y.prepared
    x, y = (margin_shape(side.basis, np.maximum(side.rank, 1.0)) for side in sides)
    skewness, kurtosis = null_shape(x, y, batch.pairs, batch.rows)
    # Rao's approximation needs rows to spare, unless one side is a single direction.
    p, q = _ranks(batch)
    enough_rows = np.where(np.minimum(p, q) == 1, p + q, 2 * (p + q)) < batch.n
    return enough_rows & (skewness <= _MOST_SKEWNESS) & (kurtosis <= _MOST_KURTOSIS)


def _table_test(batch: Batch) -> Floats:
    require_single_columns(batch)
    return table_pvalues(
        batch, lambda columns, used: product_scores(columns.prepared.basis[used, 0]), "two-sided"
    )


def _choose_test(batch: Batch) -> Choice:
    return [
        ("asymptotic", _f_holds(batch) & (~is_coarse(batch) if _are_columns(batch) else True)),
        ("exact", exact_is_quick(batch)),
        ("table" if _are_columns(batch) else "permutation", True),
    ]


def _limits_about(batch: Batch, moments: Floats) -> Floats:
    r, (second, fourth) = batch.statistic, moments
    half_width = unsigned_correlation_error(r, second, fourth, batch.rows).half_width(
        batch.options.tail
    )
    return np.maximum(fisher_limits(r, half_width), 0)


def _column_limits(batch: Batch) -> Floats:
    x, y = batch.x.prepared.basis[:, 0], batch.y.prepared.basis[:, 0]
    r = _signed_correlations(batch)
    return _limits_about(batch, correlation_moments(x, y, batch.pairs.ix, batch.pairs.iy, r))


def _block_limits(batch: Batch) -> Floats:
    """Limits for the correlation of the first canonical variates, less what fitting them gained.

    The gain is removed as in an adjusted R², for p + q − 2 free directions.
    """
    x, y = _bases(batch)
    left, correlations, right = np.linalg.svd(x @ y.swapaxes(1, 2), full_matrices=False)
    variates = np.einsum("kd,kdn->kn", left[:, :, 0], x), np.einsum("kd,kdn->kn", right[:, 0], y)
    r, each = batch.statistic, np.arange(batch.pairs.size)
    moments = correlation_moments(*variates, each, each, np.array(r))
    limits = _limits_about(batch, moments)

    p, q = _ranks(batch)
    spare = batch.rows - 1
    free = p + q - 2.0
    # A later correlation close to the first pushes it up. Observed gaps overstate the true ones,
    # so the push counts threefold, and for the lower limit only.
    later = correlations[:, 1:] ** 2
    unexplained = ((1 - r) * (1 + r))[:, None]
    gaps = np.maximum(r[:, None] ** 2 - later, 2 * r[:, None] * unexplained / np.sqrt(spare))
    push = 6 * (unexplained * later / np.maximum(gaps, 1e-300)).sum(axis=1)
    fitted = np.array([(free + push) * np.maximum(variance_ratio(r, moments[0]), 1), free])
    explained = 1 - (1 - limits**2) * spare / np.maximum(spare - fitted, 1e-300)
    low, high = np.sqrt(np.maximum(explained, 0))
    saturated = p + q >= batch.rows
    return np.array([np.where(saturated, 0, low), np.maximum(high, r)])


def _influence_interval(batch: Batch) -> Floats:
    if _are_columns(batch):
        return batch.in_parts(_column_limits, 1e-6 + 5e-9 * batch.rows)
    return batch.in_parts(_block_limits, _block_seconds(batch))


def _directions(columns: Columns, variable: int) -> Floats:
    return columns.prepared.basis[variable].T


_CCA = Method(
    name="cca",
    symbol="ρ₁",
    detects="linear dependence between blocks of columns",
    cost="n (p + q)²",
    bounds=(0.0, 1.0),
    estimator=Estimator(
        prepare=_prepare,
        compute=_compute,
        seconds=lambda n: 1e-8 + 1e-10 * n,
        signed=False,
        protocols=[QuickShuffles(_permuted), Features(_directions, _directions, rooted=True)],
    ),
    tests=Menu(
        Test("asymptotic", _rao_test), by_table(_table_test), *RESAMPLING_TESTS, auto=_choose_test
    ),
    intervals=Menu(Interval("influence", _influence_interval), BOOTSTRAP, auto="influence"),
    multivariate=True,
    honours=WEIGHTS,
)


@dataclass(frozen=True)
class Cca(Measure):
    """The first canonical correlation of two blocks of columns; |r| for single columns.

    It is the largest Pearson correlation between a linear combination of x's columns and one of
    y's. Columns that are collinear with others in their block count for nothing.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x = [[1, 0], [2, 1], [3, 0], [4, 2], [5, 1], [6, 4]]
    >>> y = [a - 2 * b for a, b in x]
    >>> aa.pair(x, y, "cca").statistic
    1.0
    """

    _conditioning = Conditioning(linear_by_default=True, minds_ties=False)

    def _method(self, options: Options) -> Method:
        return weighted(_CCA, _COLLINEAR) if options.weighted else _CCA


BY_NAME = {"cca": Cca()}
