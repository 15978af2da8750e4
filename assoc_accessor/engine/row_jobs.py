"""The jobs that a schedule makes of some of another job's rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from assoc_accessor.design.removal import Removal
from assoc_accessor.design.rows import Design
from assoc_accessor.design.schedule import RowSets, Schedule
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.sides import Side, as_selection
from assoc_accessor.kernels.arrays import Array, Floats, Ints

_VALUES_AT_ONCE = 2**21  # of the sets that are copied to run as one job: 16 MB


def _residual_side(side: Side, removal: Removal | None, at_once: bool) -> Side:
    if removal is None:
        return side
    if at_once:
        return replace(side, values=removal(side.values, side.lead))
    return replace(side, removal=removal)


def with_removals(job: Job, schedule: Schedule) -> Job:
    """Residuals are taken block by block, with no copy of the whole, unless many sets need them."""
    x = _residual_side(job.x, schedule.x.removal, schedule.cut)
    y = job.y and _residual_side(job.y, schedule.y.removal, schedule.cut)
    return job._replace(x=x, y=y, design=job.design.less(schedule.x.removal))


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


def _needs_refit(job: Job, schedule: Schedule) -> bool:
    """A slope is biased unless both series lose a fit on the same rows, which gaps prevent."""
    options = job.plan.options
    if schedule.x.removal is None or options.window or not (options.slope or options.trend):
        return False
    arrays = [side.values for side in (job.x, job.y) if side] + [*job.design.row_values.values()]
    return any(np.isnan(values.min(initial=0)) for values in arrays)


def _fits_by_itself(removal: Removal, rows: Ints) -> bool:
    """Whether no other rows have a say in the fit to these."""
    together = removal.units if removal.regressors.size else removal.cells
    own = np.unique(rows % together.size)
    return np.count_nonzero(np.isin(together, together[own])) == own.size


def on_one_set(job: Job, schedule: Schedule, sets: RowSets) -> Job:
    """As `on_row_sets`, with any removal that pairs with gaps must fit again."""
    found, removal, rows = on_row_sets(job, sets), schedule.x.removal, sets.x_rows[0]
    options = job.plan.options
    if removal is None or sets.too_short or not (rows.size and (options.slope or options.trend)):
        return found
    if removal.rescoring.ranking or (schedule.cut and not _fits_by_itself(removal, rows)):
        return found
    return found._replace(design=found.design.having(refit=removal.on_rows(rows)))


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
    refits = _needs_refit(job, schedule)
    most_rows = 0 if refits else _VALUES_AT_ONCE / max(values_per_row, 1)
    for sets in schedule.row_sets(fewest_rows(job.plan), most_rows):
        yield sets.places, on_one_set(job, schedule, sets) if refits else on_row_sets(job, sets)
