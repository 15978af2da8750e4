"""Prepare a block of variables once, for all the tiles that use it."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.design.conditional_ranks import are_mid_ranks
from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.refusals import check_row_options
from assoc_accessor.inference.batch import Columns
from assoc_accessor.inference.roles import ORDERED_PAIR, unfit_for
from assoc_accessor.inference.subsets import present
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.kernels.column_scans import count_unusual, scan_ranks, transposed
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.protocols import SkipsGaps, TakesConstants

_WORTH_TRANSPOSING = 2**16


class Block(NamedTuple):
    """Variables, and those among them that the measure can take as they are."""

    data: Array
    observed: Ints  # the number of observed rows of each variable
    infinite: Mask  # holds an infinity that the measure cannot use
    columns: Columns | None
    slot: Ints | None  # each variable's place in `columns` or -1; None if all are there
    values: Floats | None = None  # as in `Columns`
    unfit: Mask | None = None  # (2, variables): those that are of the wrong kind for x, and for y
    design: Design = PLAIN_ROWS
    mid_ranks: Mask | None = None  # the variables whose `values` are conditional mid-ranks

    @property
    def complete(self) -> bool:
        return not np.count_nonzero(self.observed != self.data.shape[1])


def _as_floats(values: Array) -> Floats:
    time_major = values.ndim == 2 and len(values) > 1 and values.strides[0] == values.itemsize
    if time_major and values.size > _WORTH_TRANSPOSING and values.dtype in (np.float32, np.float64):
        return transposed(values.T)
    return np.ascontiguousarray(values, np.float64)


def prepare_block(plan: Plan, values: Array, design: Design = PLAIN_ROWS) -> Block:
    """From (variables, n[, d]) values and what is known of their rows."""
    check_row_options(plan.method, design.row_values)
    data = _as_floats(values)
    if plan.method.estimator.ranks:
        block = block_of(plan, rank_columns(data), design, data if plan.needs_values else None)
        is_given = plan.options.remove or plan.options.conditioning == "flexible"
        if is_given and (mid_ranks := are_mid_ranks(data)).any():
            block = block._replace(values=data, mid_ranks=mid_ranks)
    else:
        block = block_of(plan, data, design)
    roles = plan.method.roles
    unfit = None if roles == ORDERED_PAIR else unfit_for(roles, data)
    return block if unfit is None or not unfit.any() else block._replace(unfit=unfit)


def block_of(
    plan: Plan, data: Array, design: Design = PLAIN_ROWS, values: Floats | None = None
) -> Block:
    """From data already in the form of `Columns.data`."""
    estimator, (size, n) = plan.method.estimator, data.shape[:2]
    skips_gaps, slot = estimator.get(SkipsGaps), None
    columns: Columns | None
    if skips_gaps and skips_gaps.observed and n >= plan.min_rows and not design.row_values:
        columns = estimator.columns(data, design)
        observed, infinite = skips_gaps.observed(columns.prepared)
    else:
        observed, infinite, varies = _scan(plan, data, design)
        usable = np.full(size, n >= plan.min_rows)
        if not skips_gaps:
            usable &= (observed == n) & varies & ~infinite
        if np.count_nonzero(usable) == size:
            columns = estimator.columns(data, design)
        else:
            slot, columns = np.where(usable, usable.cumsum() - 1, -1), None
            if usable.any():
                columns = estimator.columns(data[usable], design.of_variables(usable))
    if values is not None and columns is not None:
        columns = columns._replace(values=values if slot is None else values[slot >= 0])
    return Block(data, observed, infinite, columns, slot, values, design=design)


def _scan(plan: Plan, data: Array, design: Design) -> tuple[Ints, Mask, Mask | bool]:
    """Each variable's count of rows, whether it meets an infinity, and whether it varies."""
    estimator, (size, n) = plan.method.estimator, data.shape[:2]
    infinite, row_values = np.zeros(size, bool), design.row_values
    if estimator.ranks:
        observed, varies = scan_ranks(data)
    else:
        gaps, infinities = count_unusual(data.reshape(size, -1))
        observed, varies = n - gaps, (data != data[:, :1]).any(axis=tuple(range(1, data.ndim)))
        if not estimator.ordinal:
            infinite = infinities > 0
            for values in row_values.values():
                infinite |= np.isinf(values).any(axis=(-2, -1))
    if data.ndim > 2 or row_values:
        observed = (present(data) & design.observed).sum(axis=1)
    return observed, infinite, True if estimator.get(TakesConstants) else varies
