"""A map against one series, read in the order that fields are stored: time step by time step."""

from dataclasses import replace

import numpy as np

from assoc_accessor.engine.alerts import Alerts
from assoc_accessor.engine.jobs import GridJob, Job
from assoc_accessor.engine.limits import check_fits
from assoc_accessor.engine.memory.streaming import from_statistic
from assoc_accessor.engine.memory.threads import thread_pool
from assoc_accessor.engine.memory.tiles import cut, evaluate
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tile.blocks import prepare_block
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.protocols import TimeMajor

_VALUES_AT_ONCE = 2**22
_FEWEST_CELLS = 64
_STRIP_VALUES = 2**17  # residuals of this many values are swept while still in cache


def _time_major(job: Job) -> Array | None:
    """The field as (n, cells), if the job suits a sweep."""
    groups, cells, series = job.shape
    if not (job.plan.streams and job.y and groups == series == 1 and cells >= _FEWEST_CELLS):
        return None
    flat = job.x.flat
    suits = flat is not None and flat.size and flat.dtype in (np.float32, np.float64)
    return flat.T if flat is not None and suits and flat.T.flags.c_contiguous else None


def evaluate_map(job: Job) -> Fields:
    """As `evaluate`, but without transposing the field where the measure can do without."""
    plan, field, alerts = job.plan, _time_major(job), Alerts(job.plan)
    if field is None or job.y is None:
        return evaluate(job)
    y = job.y.prepared or alerts.inspect(prepare_block(plan, job.y.take(range(1))), job.y.names)
    series = y.columns
    if series is None:
        return evaluate(job)
    time_major = plan.method.get(TimeMajor)
    assert time_major
    check_fits(plan, job.shape)
    out: Fields = {name: np.empty(job.shape, kind) for name, kind in plan.fields.items()}

    def swept(cells: range) -> Array:
        if job.x.removal is None and job.x.rows is None:
            return time_major.compute(field, cells, series)
        strips = (
            cells[run.start : run.stop] for run in cut(len(cells), _STRIP_VALUES / len(field))
        )
        taken = (np.ascontiguousarray(job.x.take(strip).T) for strip in strips)
        return np.hstack([time_major.compute(t, range(t.shape[1]), series) for t in taken])

    def run(cells: range) -> Array:
        statistic, n = swept(cells)
        undecided = np.isinf(statistic)
        statistic[undecided] = np.nan
        for name, values in from_statistic(
            plan, statistic[None, :, None], n[None, :, None], False
        ).items():
            out[name][:, cells.start : cells.stop] = values
        return undecided.nonzero()[0] + cells.start

    with thread_pool(job.resources.n_jobs) as pool:
        runs = cut(field.shape[1], max(_VALUES_AT_ONCE / len(field), _FEWEST_CELLS))
        undecided = np.concatenate(pool(run, runs))
    alerts.give()
    for part in cut(undecided.size, _VALUES_AT_ONCE / len(field)):
        cells = undecided[part.start : part.stop]
        x = Side(job.x.take(cells), job.x.names)
        for name, values in evaluate(job._replace(x=x, y=replace(job.y, prepared=y))).items():
            out[name][:, cells] = values
    return out


def evaluate_grid(job: GridJob) -> Fields:
    """Every field, as an array of the grid's shape."""
    grid, x, y, extras = job
    fields = evaluate_map(grid.job(x, y, extras))
    return {name: values.reshape(grid.shape(x, y)) for name, values in fields.items()}
