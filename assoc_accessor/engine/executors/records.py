"""All the fields of a tile travel through dask as one record array, so they come from one pass."""

import dask.array as da
import numpy as np

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import each_chunk
from assoc_accessor.kernels.arrays import Array


def no_records(plan: Plan, ndim: int) -> Array:
    """An empty array of the plan's records, as dask's `meta`."""
    return np.empty((0,) * ndim, list(plan.fields.items()))


def pack(plan: Plan, fields: Fields, shape: tuple[int, ...]) -> Array:
    records = np.empty(shape, list(plan.fields.items()))
    for name in plan.fields:
        records[name] = fields[name].reshape(shape)
    return records


def mirrored(plan: Plan, records: Array) -> Array:
    """The tile on the other side of the diagonal."""
    fields = {name: records[other].swapaxes(-1, -2) for name, other in plan.mirror.items()}
    return pack(plan, fields, fields["n"].shape)


def _field(records: Array, field: str) -> Array:
    return records[field].copy()  # a view would keep every other field in memory


def unpack(plan: Plan, records: da.Array) -> Fields:
    return {
        name: each_chunk(name, _field, records, kind, name) for name, kind in plan.fields.items()
    }
