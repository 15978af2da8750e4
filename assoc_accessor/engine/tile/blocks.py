"""Prepare a block of variables once, for all the tiles that use it."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.engine.plan import Plan
from assoc_accessor.inference.batch import Columns
from assoc_accessor.inference.roles import ORDERED_PAIR, unfit_for
from assoc_accessor.inference.subsets import present
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.survey import count_unusual, survey_ranks, transposed
from assoc_accessor.methods.protocols import SkipsGaps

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
    data: Array = _as_floats(values)
    own = data
    if row_values := design.row_values.values():
        each = (np.broadcast_to(given, (len(data), *given.shape[-2:])) for given in row_values)
        data = np.concatenate([np.atleast_3d(data), *each], axis=2)
        data = np.ascontiguousarray(data)
    if plan.method.estimator.ranks:
        block = block_of(plan, rank_columns(data), data if plan.needs_values else None)
    else:
        block = block_of(plan, data)
    roles = plan.method.roles
    unfit = None if roles == ORDERED_PAIR else unfit_for(roles, own)
    return block if unfit is None or not unfit.any() else block._replace(unfit=unfit)


def _varies(plan: Plan, data: Array) -> Mask:
    own = data[:, :, 0] if plan.options.conditioned else data
    return (own != own[:, :1]).any(axis=tuple(range(1, own.ndim)))


def block_of(plan: Plan, data: Array, values: Floats | None = None) -> Block:
    """From data already in the form of `Columns.data`."""
    block = _surveyed(plan, data)
    if values is None or block.columns is None:
        return block._replace(values=values)
    usable = values if block.slot is None else values[block.slot >= 0]
    return block._replace(columns=block.columns._replace(values=usable), values=values)


def _surveyed(plan: Plan, data: Array) -> Block:
    estimator, (size, n) = plan.method.estimator, data.shape[:2]
    skips_gaps = estimator.get(SkipsGaps)
    if skips_gaps and skips_gaps.observed and n >= plan.min_rows:
        prepared = estimator.columns(data)
        return Block(data, *skips_gaps.observed(prepared.prepared), prepared, None)
    infinite = np.zeros(size, bool)
    if estimator.ranks:
        count, usable = survey_ranks(data)
    else:
        gaps, infinities = count_unusual(data.reshape(size, -1))
        count = n - gaps if data.ndim == 2 else present(data).sum(axis=1)
        if not estimator.ordinal:
            infinite = infinities > 0
        usable = _varies(plan, data) & ~infinite
    if n < plan.min_rows:
        return Block(data, count, infinite, None, np.full(size, -1))
    if not skips_gaps:
        clean = (count == n) & usable
        if np.count_nonzero(clean) < size:
            columns = estimator.columns(data[clean]) if clean.any() else None
            return Block(data, count, infinite, columns, np.where(clean, clean.cumsum() - 1, -1))
    return Block(data, count, infinite, estimator.columns(data), None)
