"""The RV coefficient (Robert & Escoufier 1976)."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.common_procedures import RESAMPLING_TESTS, by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.products import cosines, permuted_products
from assoc_accessor.inference.tables.counts import (
    product_scores,
    require_single_columns,
    table_pvalues,
)
from assoc_accessor.kernels.arrays import Floats, Mask, Rows
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.rv.weighted import weighted
from assoc_accessor.methods.shared.gram.estimator import Cosine
from assoc_accessor.methods.shared.gram.record import cosine_method, linear_form, single_columns
from assoc_accessor.methods.shared.gram.stacks import Stack, Vectors, assorted, fitting
from assoc_accessor.methods.shared.unit_columns import UnitColumns, unit_columns


def _standardised(columns: Floats) -> UnitColumns:
    return unit_columns(np.require(columns, np.float64, ["C", "W"]))


def _build(data: Floats) -> Stack:
    columns = single_columns(data)
    if columns is None:
        return assorted(map(linear_form, data))
    unit = _standardised(fitting(columns)).unit
    return Vectors(unit, unit * unit)


class _WithUnitVectors(NamedTuple):
    """`Prepared`, for single columns: their `centred` is built only if an interval needs it."""

    centred: None
    terms: Floats | None
    unit: Floats
    flat: Mask


def _both_single(batch: Batch) -> bool:
    return isinstance(batch.x.prepared, _WithUnitVectors) and isinstance(
        batch.y.prepared, _WithUnitVectors
    )


class _LinearCosine(Cosine):
    """Between single columns the cosine is r², so a tile is one matrix product."""

    def prepare(self, data: Floats) -> Any:
        columns = single_columns(data)
        if columns is None:
            return super().prepare(data)
        standardised = _standardised(columns)
        terms = None if self.exact_rows is None else super().prepare(data).terms
        return _WithUnitVectors(None, terms, standardised.unit, standardised.spread == 0)

    def compute(self, batch: Batch) -> Floats:
        if not _both_single(batch):
            return super().compute(batch)
        x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
        squares = cosines(x.unit, y.unit, pairs) ** 2
        if x.flat.any() or y.flat.any():
            squares[x.flat[pairs.ix] | y.flat[pairs.iy]] = np.nan
        return squares[None]

    def permuted(self, batch: Batch, orders: Rows) -> Floats:
        if not _both_single(batch):
            return super().permuted(batch, orders)
        x, y = batch.x.prepared.unit, batch.y.prepared.unit
        return permuted_products(x, y, batch.pairs, orders)[None] ** 2


def _table_test(batch: Batch) -> Floats:
    require_single_columns(batch)
    return table_pvalues(
        batch, lambda columns, used: product_scores(columns.prepared.unit[used]), "two-sided"
    )


_COSINE = _LinearCosine(build=_build, seconds=lambda n: 2e-8 + 1e-10 * n)


@dataclass(frozen=True)
class Rv(Measure):
    """The RV coefficient: linear association between two blocks of columns.

    It is r² for single columns. Within a block, columns count by their variance, so standardise
    them first if their units differ.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x = [[1, 0], [2, 1], [3, 0], [5, 2]]
    >>> round(aa.pair(x, [2, 1, 4, 6], "rv").statistic, 3)
    0.74
    """

    _conditioning = Conditioning(linear_by_default=True, minds_ties=False)

    def _method(self, options: Options) -> Method:
        method = cosine_method(
            _COSINE,
            options,
            name="rv",
            symbol="RV",
            detects="linear association between blocks",
            cost="n·p·q",
            own_tests={},
        )
        plain = replace(method, tests=method.tests.adding(*RESAMPLING_TESTS, by_table(_table_test)))
        return weighted(plain) if options.weighted else plain


BY_NAME = {"rv": Rv()}
