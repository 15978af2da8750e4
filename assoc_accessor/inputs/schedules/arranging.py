"""Give a job on whole columns in memory the rows that its call asks for."""

from dataclasses import replace
from typing import Any

from assoc_accessor.engine.jobs import Job
from assoc_accessor.inputs.options.plans import Request
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.inputs.schedules.lags import Along, read_lags, shared_rows
from assoc_accessor.inputs.schedules.scheduling import (
    needs_schedule,
    schedule_rows,
    stack_index,
    with_sides,
)
from assoc_accessor.inputs.values.totals import check_totals, probed


def series_side(x_count: int, y_count: int | None) -> int | None:
    """As in `Reading`, from the number of series on each side."""
    return None if y_count is None else 1 if y_count == 1 else 0 if x_count == 1 else None


def arranged(
    job: Job, labels: TableLabels, x: Along, y: Along | None, lags: Any, request: Request
) -> Reading[TableLabels]:
    options, index = job.plan.options, x.index
    assert index is not None
    if needs_schedule(options, index, lags):
        check_totals(probed(job.x.values), index)
        rows = schedule_rows(options, x, y, read_lags(lags), request.groups)
        job = job._replace(design=with_sides(job.design, rows.sides))
        labels = labels._replace(stack=stack_index(rows, index))
        series = series_side(job.x.width, None if job.y is None else job.y.width)
        return Reading(job, labels, rows.schedule, rows.stack, series)
    if y is not None and job.y is not None:
        of_x, of_y = shared_rows(x, y)
        sides = ((job.x, of_x), (job.y, of_y))
        first, second = (replace(side, values=side.values[:, rows]) for side, rows in sides)
        job, index = job._replace(x=first, y=second, design=job.design.take(of_x)), index[of_x]
    check_totals([c for side in (job.x, job.y) if side for c in probed(side.values)], index)
    return Reading(job, labels)
