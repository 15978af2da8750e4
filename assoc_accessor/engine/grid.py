"""Jobs on gridded arrays, in memory or as a blockwise dask graph over their chunks."""

import math
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from assoc_accessor.engine import streaming
from assoc_accessor.engine.blocks import Block
from assoc_accessor.engine.eager import Job, evaluate
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.records import pack, record_type, unpack
from assoc_accessor.engine.settings import Resources
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.sweep import evaluate_map
from assoc_accessor.engine.table_graph import (
    LazyJob,
    LazySide,
    auto_width,
    column_runs,
    lazy_matrix,
    prepare_task,
    shipped_extras,
)
from assoc_accessor.engine.tasks import key_prefix, task
from assoc_accessor.kernels.arrays import Array, Floats


class Grid(NamedTuple):
    """How x and y meet. Each has `shared` leading axes in common, then its own, then the rows.

    Results have the shared axes, then x's own, then y's own (x's again if there is no y).
    """

    plan: Plan
    shared: int
    names: tuple[str, str]
    resources: Resources

    def job(
        self, x: Array, y: Array | None, extras: Any = None, y_block: Block | None = None
    ) -> Job:
        groups = math.prod(x.shape[: self.shared])
        first = Side(x, self.names[0], x.ndim - 1, groups)
        second = None if y is None else Side(y, self.names[1], y.ndim - 1, groups, y_block)
        return Job(self.plan, first, second, extras, self.resources)

    def shape(self, x: Any, y: Any) -> tuple[int, ...]:
        return x.shape[:-1] + (x if y is None else y).shape[self.shared : -1]


def whole_rows(array: Any) -> Any:
    """The array with each series in one chunk, and chunks of about the usual size."""
    if not isinstance(array, da.Array) or array.numblocks[-1] == 1:
        return array
    return array.rechunk(("auto",) * (array.ndim - 1) + (-1,), block_size_limit=2**26)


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


def _lazy(grid: Grid, x: Any, y: Any, extras: Floats | None) -> Fields:
    plan, name = grid.plan, key_prefix(grid.plan.method.name)
    grid = grid._replace(resources=Resources(grid.resources.n_jobs or 1))
    x, y = (side if side is None else da.asarray(side, chunks=-1) for side in (x, y))
    out = tuple(range(len(grid.shape(x, y))))
    rows, state = len(out), len(out) + 1
    x_axes = (*out[: x.ndim - 1], rows)
    y_axes = None if y is None else (*out[: grid.shared], *out[x.ndim - 1 :], rows)
    again = {out[-1]: x.shape[-2]} if y is None else {}
    meta = np.empty((0,) * len(out), record_type(plan))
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
    x, y, y_block = whole_rows(x), whole_rows(y), None
    shipped = shipped_extras(extras)
    if y is not None and grid.shared == 0 and y.npartitions == 1:
        values = y.reshape(math.prod(y.shape[:-1]), y.shape[-1])
        prepare = task(prepare_task, f"{plan.method.name}-prepare")
        y_block = prepare(plan, grid.names[1], values, shipped, None)
    records = da.blockwise(
        *(partial(_chunk, grid), out, x, x_axes, y, y_axes, shipped, None, y_block, None),
        new_axes=again,
        concatenate=True,
        meta=meta,
        token=f"{name}-tile",
    )
    return unpack(plan, records)


def evaluate_grid(grid: Grid, x: Any, y: Any, extras: Floats | None) -> Fields:
    """Every field. Without a y, x has one axis of its own, in one chunk."""
    if any(isinstance(given, da.Array) for given in (x, y, extras)):
        check_rows(grid.plan, x.shape[-1:], x.shape[-1:])
        return _lazy(grid, x, y, extras)
    fields = evaluate_map(grid.job(x, y, extras))
    return {name: values.reshape(grid.shape(x, y)) for name, values in fields.items()}


def _piece(values: Array) -> tuple[Array, Floats]:
    return values, np.zeros(len(values))


def evaluate_cells(grid: Grid, x: Any, extras: Floats | None) -> Fields:
    """Every field of every cell against every cell, as (cells, cells) arrays."""
    plan, cells, n = grid.plan, math.prod(x.shape[:-1]), x.shape[-1]
    if not (cells and any(isinstance(given, da.Array) for given in (x, extras))):
        return {name: values[0] for name, values in evaluate(grid.job(x, None, extras)).items()}
    check_rows(plan, (n,), (n,))
    # Blocks of whole grid lines let the result be folded back into a grid without a shuffle.
    line, width = x.shape[-2] if x.ndim > 2 else 1, auto_width(plan, cells, n)
    width = max(width // line, 1) * line
    runs = column_runs(cells, None, width)
    flat = da.asarray(x).reshape(cells, n)
    if plan.streams and flat.numblocks[-1] > 1:
        pieces = map(task(_piece, "piece"), flat.rechunk({0: -1}).to_delayed().ravel())
        side = LazySide(grid.names[0], runs, pieces=list(pieces))
    else:
        side = LazySide(grid.names[0], runs, list(flat.rechunk((width, -1)).to_delayed().ravel()))
    shipped = shipped_extras(extras)
    return lazy_matrix(LazyJob(plan, side, None, shipped, grid.resources.n_jobs or 1))
