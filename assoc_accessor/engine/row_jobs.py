"""The job that a schedule makes of some of another job's rows."""

from dataclasses import replace

import numpy as np

from assoc_accessor.design.removal import Removal
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.schedule import RowSets, Schedule
from assoc_accessor.engine.sides import Side, as_selection
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.levels import are_nominal


def _without(side: Side, removal: Removal | None, at_once: bool) -> Side:
    if removal is None or not at_once:
        return replace(side, removal=removal)
    return replace(side, values=removal(side.values, side.lead))


def _residual_channels(job: Job, removal: Removal | None) -> Floats | None:
    """Covariates are series too. Weights, categories and a contrast's groups are not."""
    options = job.plan.options
    if job.extras is None or removal is None:
        return job.extras
    extras = np.array(job.extras)
    for channel in range(options.weighted, extras.shape[-1] - bool(options.contrast)):
        series = np.ascontiguousarray(extras[..., channel]).reshape(-1, extras.shape[-2])
        if not are_nominal(series).any():
            extras[..., channel] = removal(extras[..., channel])
    return extras


def with_removals(job: Job, schedule: Schedule) -> Job:
    """Residuals are taken block by block, with no copy of the whole, unless many sets need them."""
    x = _without(job.x, schedule.x.removal, schedule.cut)
    y = job.y and _without(job.y, schedule.y.removal, schedule.cut)
    return job._replace(x=x, y=y, extras=_residual_channels(job, schedule.x.removal))


def _gathered(values: Array, axis: int, rows: Ints) -> Array:
    """With a first axis for the sets, and gaps where a set is padded."""
    if not values.shape[axis]:
        return np.full(
            (len(rows), *values.shape[:axis], rows.shape[1], *values.shape[axis + 1 :]), np.nan
        )
    taken = np.moveaxis(values[(slice(None),) * axis + (rows,)], axis, 0)
    if rows.min(initial=0) < 0:
        shape = (len(rows), *[1] * axis, -1, *[1] * (values.ndim - axis - 1))
        taken = np.where(rows.reshape(shape) < 0, np.nan, taken)
    return np.ascontiguousarray(taken)


def _side_on(side: Side, rows: Ints) -> Side:
    if len(rows) == 1 and rows.min(initial=0) >= 0:
        return side.on_rows(as_selection(rows[0]))
    values = side.values if side.removal is None else side.removal(side.values, side.lead)
    return Side(
        _gathered(values, side.lead, rows), side.names, side.lead + 1, side.groups * len(rows)
    )


def on_row_sets(job: Job, sets: RowSets) -> Job:
    """Each set becomes a group of the job. Weights and covariates follow x."""
    extras = job.extras
    if extras is not None:
        extras = _gathered(extras, extras.ndim - 2, sets.x_rows)
        if extras.ndim == 3 and len(extras) == 1:
            extras = extras[0]
        else:
            extras = extras.repeat(job.x.groups, axis=0) if extras.ndim == 3 else extras
            extras = extras.reshape(len(sets.places) * job.x.groups, *extras.shape[-2:])
    y = job.y and _side_on(job.y, sets.y_rows)
    return Job(sets.plan, _side_on(job.x, sets.x_rows), y, extras, job.resources)
