"""Run a grid's job chunk by chunk of its dask arrays."""

import math
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from assoc_accessor.design.rows import PLAIN_ROWS
from assoc_accessor.design.schedule import ALL_ROWS, Schedule
from assoc_accessor.engine.chunking import long_rows, whole_rows
from assoc_accessor.engine.executors.records import no_records, pack, unpack
from assoc_accessor.engine.executors.threads import reduced
from assoc_accessor.engine.executors.tile_graph import prepared
from assoc_accessor.engine.jobs import GridJob
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.reducers.collect import Collect
from assoc_accessor.engine.reducers.reducer import MergingReducer, Reducer
from assoc_accessor.engine.shortcuts import moments
from assoc_accessor.engine.sides import as_selection
from assoc_accessor.engine.tasks import Layer, key_prefix, shipped, shipped_design, task
from assoc_accessor.kernels.arrays import Array, Floats

# The axes that `blockwise` meets besides the result's, which count up from 0.
_SETS, _STATE, _X_ROWS, _Y_ROWS, _ROW_VALUES = range(-1, -6, -1)


class _Axes(NamedTuple):
    """For `blockwise`. Those of x and y leave out the rows."""

    result: tuple[int, ...]
    x: tuple[int, ...]
    y: tuple[int, ...]
    added: dict[Any, int]  # without a y, the second axis of x's variables


def _axes_of(job: GridJob) -> _Axes:
    result, own = tuple(range(len(job.shape))), job.x.ndim - 1
    added = {result[-1]: job.x.shape[-2]} if job.y is None else {}
    return _Axes(result, result[:own], result[: job.shared] + result[own:], added)


def _outline(job: GridJob) -> GridJob:
    """Without the arrays, which each chunk's task fills in."""
    return job._replace(x=None, y=None, design=PLAIN_ROWS)


def _summarise(outline: GridJob, x: Array, y: Array | None) -> Floats:
    job = outline._replace(x=x, y=y)
    return moments.summarise(job.in_memory()).reshape(-1, *job.shape, 1)


def _unchanged(state: Floats, axis: Any, keepdims: bool) -> Floats:
    return state


def _merge(plan: Plan, states: Floats, axis: Any, keepdims: bool) -> Floats:
    merged = moments.merge(plan, *np.moveaxis(states, -1, 0))
    return merged[..., None] if keepdims else merged


def _finish(plan: Plan, itself: bool, state: Floats) -> Array:
    shape = state.shape[1:]
    matrix = shape[-2:] if itself else (1, math.prod(shape))
    return pack(plan, moments.finish(plan, itself, state.reshape(len(state), -1, *matrix)), shape)


def _in_pieces(job: GridJob) -> GridJob:
    """Both sides in runs of rows to summarise. An index must not cut a field's runs again."""
    if job.y is None:
        return job._replace(x=long_rows(job.x, uncut=1))
    x, y = long_rows(job.x), long_rows(job.y)
    if y.size < x.size:
        y = y.rechunk({y.ndim - 1: x.chunks[-1]}, method="tasks")
    elif x.size < y.size:
        x = x.rechunk({x.ndim - 1: y.chunks[-1]}, method="tasks")
    return job._replace(x=x, y=y)


def _streamed(job: GridJob) -> da.Array:
    """The records of a job on all its rows, from summaries if the rows come in several chunks."""
    job = _in_pieces(job)
    if all(side is None or side.numblocks[-1] == 1 for side in (job.x, job.y)):
        return _on_whole_series(job, ALL_ROWS, Collect())
    plan, axes, name = job.plan, _axes_of(job), key_prefix(job.plan.method.name)
    ndim = len(axes.result)
    states = da.blockwise(
        partial(_summarise, _outline(job)),
        (_STATE, *axes.result, _X_ROWS),
        *(job.x, (*axes.x, _X_ROWS)),
        *(job.y, None if job.y is None else (*axes.y, _X_ROWS)),
        new_axes={_STATE: moments.merging_of(plan).size, **axes.added},
        adjust_chunks={_X_ROWS: 1},
        meta=np.empty((0,) * (ndim + 2)),
        token=f"{name}-summarise",
    )
    merged = da.reduction(
        states,
        _unchanged,
        partial(_merge, plan),
        axis=-1,
        dtype=float,
        name=f"{name}-merge",
        meta=np.empty((0,) * (ndim + 1)),
    )
    return da.blockwise(
        partial(_finish, plan, job.y is None),
        axes.result,
        *(merged, (_STATE, *axes.result)),
        concatenate=True,
        meta=no_records(plan, ndim),
        token=f"{name}-tile",
    )


def _chunk(reducer: Reducer, outline: GridJob, varying: list[str], *given: Any) -> Array:
    """`varying` names the design's values that come last, each cell having its own."""
    x, y, prepared_y, schedule, design, *row_values = given
    design = (design or PLAIN_ROWS).having(**dict(zip(varying, row_values, strict=True)))
    job = outline._replace(x=x, y=y, design=design)
    kept = reduced(job.in_memory(prepared_y), schedule or ALL_ROWS, reducer)
    if isinstance(reducer, Collect):
        return pack(job.plan, kept, (reducer.sets, *job.shape) if reducer.sets else job.shape)
    boxed = np.empty((1,) * len(job.shape), object)
    boxed.flat[0] = kept
    return boxed


def _whole_row_values(values: Any) -> da.Array:
    """Of shape (…, n, k), with all of a cell's in one chunk."""
    by_series = da.asarray(values, chunks=-1).swapaxes(-1, -2)
    return whole_rows(by_series, uncut=1).swapaxes(-1, -2)


def _on_whole_series(job: GridJob, schedule: Schedule, reducer: Reducer) -> da.Array:
    """For each chunk: its records, or an array of one object, the part that the reducer keeps."""
    plan, axes = job.plan, _axes_of(job)
    x, y = whole_rows(job.x, uncut=int(job.y is None)), whole_rows(job.y)
    varying = {name: values for name, values in job.design.row_values.items() if values.ndim > 2}
    design = shipped_design(job.design.having(**dict.fromkeys(varying)))
    prepared_y = None
    if schedule.takes_all_rows and y is not None and job.shared == 0 and y.npartitions == 1:
        values = y.reshape(math.prod(y.shape[:-1]), y.shape[-1])
        prepare = task(prepared, f"{plan.method.name}-prepare")
        prepared_y = prepare(plan, job.names[1], values, design, 1)
    arguments = [
        (x, (*axes.x, _X_ROWS)),
        (y, None if y is None else (*axes.y, _Y_ROWS)),
        (prepared_y, None),
        (None if schedule.takes_all_rows else shipped(schedule, "schedule"), None),
        (design, None),
    ]
    for at, values in enumerate(varying.values()):
        own_axes = (*axes.result[: job.shared], _X_ROWS, _ROW_VALUES - at)
        arguments.append((_whole_row_values(values), own_axes))
    collects = isinstance(reducer, Collect)
    sets = {_SETS: reducer.sets} if isinstance(reducer, Collect) and reducer.sets else {}
    result = (*sets, *axes.result)
    return da.blockwise(
        partial(_chunk, reducer, _outline(job), list(varying)),
        result,
        *(part for argument in arguments for part in argument),
        new_axes=sets | axes.added,
        concatenate=True,
        meta=no_records(plan, len(result)) if collects else np.empty((0,) * len(result), object),
        token=key_prefix(plan.method.name, "tile"),
    )


def _collected(job: GridJob, schedule: Schedule, reducer: Collect) -> Fields:
    plan = job.plan
    if not (plan.streams and schedule.only_selects):
        return unpack(plan, _on_whole_series(job, schedule, reducer))
    if schedule.takes_all_rows:
        return unpack(plan, _streamed(job))
    lags = [
        unpack(plan, _streamed(job.on_rows(as_selection(lag.x_rows), as_selection(lag.y_rows))))
        for lag in schedule.alignments
    ]
    return {name: da.stack([fields[name] for fields in lags]) for name in plan.fields}


def chunk_by_chunk(job: GridJob, schedule: Schedule, reducer: Reducer) -> Any:
    lengths = [lag.x_rows.shape for lag in schedule.alignments] or [job.x.shape[-1:]]
    for length in () if schedule.cut else lengths:
        check_rows(job.plan, length, length)
    y = None if job.y is None else da.asarray(job.y, chunks=-1)
    job = job._replace(x=da.asarray(job.x, chunks=-1), y=y)
    if isinstance(reducer, Collect):
        return _collected(job, schedule, reducer)
    assert isinstance(reducer, MergingReducer)
    boxes = list(_on_whole_series(job, schedule, reducer).to_delayed(optimize_graph=False).ravel())
    layer = Layer(job.plan.method.name, boxes, reducer)
    parts = [layer.add("part", at, task=(np.ndarray.item, box.key)) for at, box in enumerate(boxes)]
    return layer.delayed("finish", (reducer.merge, layer.merge("reduce", parts, reducer.merge)))
