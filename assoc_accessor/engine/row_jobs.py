"""The jobs that a schedule makes of some of another job's rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from assoc_accessor.design.removal import Removal
from assoc_accessor.design.rows import SERIES_OPTIONS, Design
from assoc_accessor.design.schedule import RowSets, Schedule
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.sides import Side, as_selection
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.levels import are_nominal

_VALUES_AT_ONCE = 2**21  # of the sets that are copied to run as one job: 16 MB


def _residual_side(side: Side, removal: Removal | None, at_once: bool) -> Side:
    if removal is None:
        return side
    if at_once:
        return replace(side, values=removal(side.values, side.lead))
    return replace(side, removal=removal)


def _residual_series(values: Floats, removal: Removal) -> Floats:
    """Of (…, n, k) values. Nothing can be subtracted from categories."""
    residuals = np.array(values)
    for series in np.moveaxis(residuals, -1, 0):
        flat = np.ascontiguousarray(series).reshape(-1, series.shape[-1])
        if not are_nominal(flat).any():
            series[...] = removal(series)
    return residuals


def _residual_design(design: Design, removal: Removal | None) -> Design:
    if removal is None:
        return design
    series = {name: v for name, v in design.row_values.items() if name in SERIES_OPTIONS}
    return design.having(**{name: _residual_series(v, removal) for name, v in series.items()})


def with_removals(job: Job, schedule: Schedule) -> Job:
    """Residuals are taken block by block, with no copy of the whole, unless many sets need them."""
    x = _residual_side(job.x, schedule.x.removal, schedule.cut)
    y = job.y and _residual_side(job.y, schedule.y.removal, schedule.cut)
    return job._replace(x=x, y=y, design=_residual_design(job.design, schedule.x.removal))


def _gathered(values: Array, axis: int, rows: Ints) -> Array:
    """With a first axis for the sets, and gaps where a set is padded."""
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    if not values.shape[axis]:
        return np.full((len(rows), *before, rows.shape[1], *after), np.nan)
    taken = np.moveaxis(values[(slice(None),) * axis + (rows,)], axis, 0)
    if rows.min(initial=0) < 0:
        is_padding = rows.reshape(len(rows), *[1] * len(before), -1, *[1] * len(after)) < 0
        taken = np.where(is_padding, np.nan, taken)
    return np.ascontiguousarray(taken)


def _side_on(side: Side, rows: Ints) -> Side:
    if len(rows) == 1 and rows.min(initial=0) >= 0:
        return side.on_rows(as_selection(rows[0]))
    values = side.values if side.removal is None else side.removal(side.values, side.lead)
    gathered = _gathered(values, side.lead, rows)
    return Side(gathered, side.names, side.lead + 1, side.groups * len(rows))


def _design_on(job: Job, sets: RowSets) -> Design:
    count, groups = len(sets.x_rows), job.x.groups

    def on_sets(values: Floats) -> Floats:
        taken = _gathered(values, values.ndim - 2, sets.x_rows)
        if values.ndim > 2:
            return taken.reshape(count * groups, *taken.shape[-2:])
        return taken[0] if count == 1 else taken.repeat(groups, axis=0)

    return job.design.map(on_sets).having(spacing=sets.spacing, dof_removed=sets.dof_removed)


def on_row_sets(job: Job, sets: RowSets) -> Job:
    """Each set becomes a group of the job. The design follows x."""
    plan = job.plan
    if sets.too_short:
        plan = plan.having(min_periods=sets.x_rows.shape[1] + 1, block_size=None)
    x, y = _side_on(job.x, sets.x_rows), job.y and _side_on(job.y, sets.y_rows)
    return Job(plan, x, y, _design_on(job, sets), job.resources)


def fewest_rows(plan: Plan) -> int:
    """Of a group or a window that gets a result."""
    return max(plan.min_rows, 2 * (plan.options.block_size or 0))


def jobs_of(job: Job, schedule: Schedule) -> Iterator[tuple[Ints, Job]]:
    """Yield the places of some of the sets, and the job that has those sets as its groups."""
    if schedule.takes_all_rows:
        yield np.zeros(1, np.int64), job
        return
    job = with_removals(job, schedule)
    sides = [side for side in (job.x, job.y) if side]
    values_per_row = sum(side.values.size / max(side.variable_shape[0], 1) for side in sides)
    for sets in schedule.row_sets(fewest_rows(job.plan), _VALUES_AT_ONCE / max(values_per_row, 1)):
        yield sets.places, on_row_sets(job, sets)
