"""A map against one series, read in the order in which fields are stored: step by step in time."""

import numpy as np

from assoc_accessor.engine import tiling
from assoc_accessor.engine.alerts import Alerts
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.engine.shortcuts.moments import from_statistic
from assoc_accessor.engine.tile.fields import tile_fields
from assoc_accessor.engine.tiling import Receive, Tile, cut
from assoc_accessor.inference.batch import Columns
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.protocols import TimeMajor

_TILE_VALUES = 2**22  # a few milliseconds' work, beside which Python's share is small
_FEWEST_CELLS = 64  # with fewer, a step of time is too short to vectorise
_STRIP_VALUES = 2**17  # residuals of this many values are summed while still in cache


def suits(job: Job) -> bool:
    groups, cells, series = job.shape
    if not (job.y and groups == series == 1 and cells >= _FEWEST_CELLS) or job.x.prepared:
        return False
    if not job.plan.streams or job.plan.method.get(TimeMajor) is None:
        return False
    field = job.x.flat
    if field is None or not field.size:
        return False
    return field.dtype in (np.float32, np.float64) and field.T.flags.c_contiguous


def _statistic_and_n(job: Job, cells: range, series: Columns) -> Array:
    shortcut, field = job.plan.method.get(TimeMajor), job.x.flat
    assert shortcut is not None
    assert field is not None
    if job.x.removal is None and job.x.rows is None:
        return shortcut.compute(field.T, cells, series)
    parts = []
    for run in cut(len(cells), _STRIP_VALUES / field.shape[1]):
        strip = np.ascontiguousarray(job.x.take(cells[run.start : run.stop]).T)
        parts.append(shortcut.compute(strip, range(len(run)), series))
    return np.hstack(parts)


def each_tile(job: Job, receive: Receive) -> None:
    """Without transposing the field, but for the cells whose sums cancel or overflow."""
    assert job.y is not None
    plan, alerts = job.plan, Alerts(job.plan)
    y = job.block(job.y, range(1), alerts)
    series = y.columns
    if series is None:
        tiling.each_tile(job, receive)
        return

    def fields_of(cells: range) -> Fields:
        statistic, n = _statistic_and_n(job, cells, series)
        delicate = np.isinf(statistic).nonzero()[0]
        statistic[delicate] = np.nan
        statistic, n = statistic[None, :, None], n[None, :, None]
        fields = from_statistic(plan, statistic, n, False, job.design.dof_removed)
        for run in cut(delicate.size, _STRIP_VALUES / max(job.rows, 1)):
            some = delicate[run.start : run.stop]
            x = job.block(job.x, cells.start + some, alerts)
            for name, values in tile_fields(plan, x, y, 1, pool).items():
                fields[name][:, some] = values
        return fields

    def run(cells: range) -> None:
        receive(Tile(np.zeros(1, np.int64), cells, range(1)), fields_of(cells))

    stored_rows = job.x.values.shape[-1]
    with thread_pool(job.resources.n_jobs) as pool:
        pool(run, cut(job.x.width, max(_TILE_VALUES / stored_rows, _FEWEST_CELLS)))
    alerts.give()
