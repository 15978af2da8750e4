"""A grid's job as a blockwise dask graph over its chunks."""

import math
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from assoc_accessor.engine.chunking import long_rows, shipped_extras, whole_rows
from assoc_accessor.engine.graph.records import pack, record_type, unpack
from assoc_accessor.engine.graph.tables import prepare_task
from assoc_accessor.engine.jobs import Grid, GridJob, Resources
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.memory import streaming
from assoc_accessor.engine.memory.sweep import evaluate_map
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import key_prefix, task
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.kernels.arrays import Array, Floats


def _chunk(grid: Grid, x: Array, y: Array | None, extras: Any, y_block: Block | None) -> Array:
    return pack(grid.plan, evaluate_map(grid.job(x, y, extras, y_block)), grid.shape(x, y))


def _summarise(grid: Grid, x: Array, y: Array | None) -> Floats:
    return streaming.summarise(grid.job(x, y)).reshape(-1, *grid.shape(x, y), 1)


def _merge(plan: Plan, states: Floats, axis: Any, keepdims: bool) -> Floats:
    merged = streaming.merge(plan, *np.moveaxis(states, -1, 0))
    return merged[..., None] if keepdims else merged


def _unchanged(state: Floats, axis: Any, keepdims: bool) -> Floats:
    return state


def _finish(plan: Plan, itself: bool, state: Floats) -> Array:
    shape = state.shape[1:]
    square = shape[-2:] if itself else (1, math.prod(shape))
    return pack(plan, streaming.finish(plan, state.reshape(len(state), -1, *square), itself), shape)


def _pieces(x: da.Array, y: da.Array | None) -> tuple[da.Array, da.Array | None]:
    """Both sides in runs of rows to summarise. An index must not cut a field's runs again."""
    if y is None:
        return long_rows(x, uncut=1), None
    x, y = long_rows(x), long_rows(y)
    assert y is not None
    if y.size < x.size:
        return x, y.rechunk({y.ndim - 1: x.chunks[-1]}, method="tasks")
    if x.size < y.size:
        return x.rechunk({x.ndim - 1: y.chunks[-1]}, method="tasks"), y
    return x, y


def grid_axes(grid: Grid, x: Any, y: Any) -> tuple[Any, Any, Any, dict[int, int]]:
    """For `blockwise`: the axes of the result, of x and of y, and any that the result adds."""
    out = tuple(range(len(grid.shape(x, y))))
    x_axes = (*out[: x.ndim - 1], len(out))
    y_axes = None if y is None else (*out[: grid.shared], *out[x.ndim - 1 :], len(out))
    return out, x_axes, y_axes, {out[-1]: x.shape[-2]} if y is None else {}


def lazy_extras(grid: Grid, extras: Any, out: tuple[int, ...]) -> tuple[Any, Any]:
    """For `blockwise`: the weights and covariates, and their axes if each cell has its own."""
    if extras is None or extras.ndim == 2:
        return shipped_extras(extras), None
    whole = whole_rows(da.asarray(extras, chunks=-1).swapaxes(-1, -2), uncut=1).swapaxes(-1, -2)
    return whole, (*out[: grid.shared], len(out), -1)


def lazy_grid(job: GridJob) -> Fields:
    """Every field, as a dask array of the grid's shape."""
    grid, x, y, extras = job
    plan, name = grid.plan, key_prefix(grid.plan.method.name)
    check_rows(plan, x.shape[-1:], x.shape[-1:])
    grid = grid._replace(resources=Resources(grid.resources.n_jobs or 1))
    x, y = da.asarray(x, chunks=-1), y if y is None else da.asarray(y, chunks=-1)
    out, x_axes, y_axes, again = grid_axes(grid, x, y)
    rows, state = len(out), len(out) + 1
    meta = np.empty((0,) * len(out), record_type(plan))
    if plan.streams:
        x, y = _pieces(x, y)
    if plan.streams and any(side is not None and side.numblocks[-1] > 1 for side in (x, y)):
        states = da.blockwise(
            *(partial(_summarise, grid), (state, *out, rows), x, x_axes, y, y_axes),
            new_axes={state: streaming.stream_of(plan).size, **again},
            adjust_chunks={rows: 1},
            meta=np.empty((0,) * (len(out) + 2)),
            token=f"{name}-summarise",
        )
        merged = da.reduction(
            *(states, _unchanged, partial(_merge, plan)),
            axis=-1,
            dtype=float,
            name=f"{name}-merge",
            meta=np.empty((0,) * (len(out) + 1)),
        )
        finish = partial(_finish, plan, y is None)
        named = {"concatenate": True, "meta": meta, "token": f"{name}-tile"}
        return unpack(plan, da.blockwise(finish, out, merged, (state, *out), **named))
    x, y, y_block = whole_rows(x, uncut=int(y is None)), whole_rows(y), None
    shipped, shipped_axes = lazy_extras(grid, extras, out)
    if y is not None and grid.shared == 0 and y.npartitions == 1:
        values = y.reshape(math.prod(y.shape[:-1]), y.shape[-1])
        prepare = task(prepare_task, f"{plan.method.name}-prepare")
        y_block = prepare(plan, grid.names[1], values, shipped)
    records = da.blockwise(
        *(partial(_chunk, grid), out, x, x_axes, y, y_axes, shipped, shipped_axes, y_block, None),
        new_axes=again,
        concatenate=True,
        meta=meta,
        token=f"{name}-tile",
    )
    return unpack(plan, records)
