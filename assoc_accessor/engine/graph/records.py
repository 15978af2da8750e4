"""All the fields of a tile travel through dask as one record array, so they come from one pass."""

import dask.array as da
import numpy as np

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import each_chunk
from assoc_accessor.kernels.arrays import Array


def record_type(plan: Plan) -> np.dtype:
    return np.dtype(list(plan.fields.items()))


def pack(plan: Plan, fields: Fields, shape: tuple[int, ...]) -> Array:
    records = np.empty(shape, record_type(plan))
    for name in plan.fields:
        records[name] = fields[name].reshape(shape)
    return records


def _field(records: Array, field: str) -> Array:
    return records[field].copy()  # a view would keep every other field in memory


def unpack(plan: Plan, records: da.Array) -> Fields:
    return {
        name: each_chunk(name, _field, records, kind, name) for name, kind in plan.fields.items()
    }
