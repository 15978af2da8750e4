"""A grid's job on every set of rows of its schedule, as a dask graph over its chunks."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from assoc_accessor.engine.chunking import whole_rows
from assoc_accessor.engine.graph.grids import grid_axes, lazy_extras, lazy_grid
from assoc_accessor.engine.graph.records import pack, record_type, unpack
from assoc_accessor.engine.jobs import Grid, GridJob, Resources
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.memory.maxima import null_cover
from assoc_accessor.engine.memory.stacks import evaluate_stack
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.schedule import Schedule
from assoc_accessor.engine.sides import as_selection
from assoc_accessor.engine.tasks import key_prefix, shipped
from assoc_accessor.kernels.arrays import Array


def _chunk(grid: Grid, x: Array, y: Array | None, extras: Any, schedule: Schedule) -> Array:
    fields = evaluate_stack(grid.job(x, y, extras), schedule)
    return pack(grid.plan, fields, (schedule.size, *grid.shape(x, y)))


def _cover(side: int, grid: Grid, x: Array, y: Array, extras: Any, schedule: Schedule) -> Array:
    boxed = np.empty((1,) * (1 + len(grid.shape(x, y))), object)
    boxed.flat[0] = null_cover(grid.job(x, y, extras), schedule, side)
    return boxed


def _each_chunk(job: GridJob, schedule: Schedule, work: Any, stage: str, dtype: Any) -> da.Array:
    """With a first axis for the sets, and each series in one chunk."""
    grid, x, y, extras = job
    grid = grid._replace(resources=Resources(grid.resources.n_jobs or 1))
    x = whole_rows(da.asarray(x, chunks=-1), uncut=int(y is None))
    y = y if y is None else whole_rows(da.asarray(y, chunks=-1))
    out, x_axes, y_axes, again = grid_axes(grid, x, y)
    sets, conditions = len(out) + 1, lazy_extras(grid, extras, out)
    y_axes = y_axes and (*y_axes[:-1], sets + 1)  # the sides' rows need not be as many
    return da.blockwise(
        *(partial(work, grid), (sets, *out), x, x_axes, y, y_axes, *conditions),
        *(shipped(schedule, "schedule"), None),
        new_axes={sets: schedule.size, **again},
        concatenate=True,
        meta=np.empty((0,) * (len(out) + 1), dtype),
        token=key_prefix(grid.plan.method.name, stage),
    )


def lazy_grid_stack(job: GridJob, schedule: Schedule) -> Fields:
    """Every field, as a dask array of the sets by the grid's shape."""
    plan = job.plan
    if not schedule.cut:
        for meeting in schedule.meetings:
            check_rows(plan, meeting.x_rows.shape, meeting.x_rows.shape)
    if not (plan.streams and schedule.only_selects):
        return unpack(plan, _each_chunk(job, schedule, _chunk, "tile", record_type(plan)))
    rows = (map(as_selection, meeting[:2]) for meeting in schedule.meetings)
    parts = [lazy_grid(job.on_rows(*pair)) for pair in rows]
    return {name: da.stack([part[name] for part in parts]) for name in plan.fields}


def lazy_grid_covers(job: GridJob, schedule: Schedule, side: int) -> list[Delayed]:
    """`null_cover` for each chunk."""
    boxed = _each_chunk(job, schedule, partial(_cover, side), "maxima", object)
    return [box.item() for box in boxed.to_delayed(optimize_graph=False).ravel()]
