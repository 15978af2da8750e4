"""Groups and windows in one pass over the rows, for a measure that can do that."""

import math
from functools import partial

import numpy as np

from assoc_accessor.design.schedule import RowSets, Schedule
from assoc_accessor.engine import tiling
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.row_jobs import on_row_sets, with_removals
from assoc_accessor.engine.shortcuts.moments import from_statistic
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.engine.tiling import Receive, Tile
from assoc_accessor.inference.batch import ParallelMap
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.methods.protocols import RowRanges


class UnsuitedError(Exception):
    """Some columns turned out to need the usual path, so the job must start again."""


def suits(job: Job, schedule: Schedule) -> bool:
    plan = job.plan
    if not schedule.cut or plan.method.get(RowRanges) is None or plan.options.partial:
        return False
    has_rows = all(len(lag.x_rows) >= plan.min_rows for lag in schedule.alignments)
    return (plan.streams or not plan.infers) and has_rows and math.prod(job.shape) > 0


def _fields(plan: Plan, statistic: Floats, n: Ints, dof_removed: Ints, itself: bool) -> Fields:
    """From (matrices, a, b) arrays, and the degrees of freedom that each matrix has lost."""
    if not plan.infers:
        return {"statistic": statistic, "n": n}
    out: Fields = {name: np.empty(n.shape, kind) for name, kind in plan.fields.items()}
    for lost in np.unique(dof_removed):
        alike = dof_removed == lost
        found = from_statistic(plan, statistic[alike], n[alike], itself, int(lost))
        for name, values in out.items():
            values[alike] = found[name]
    return out


def _compute(
    ranges: Ints,
    dof_removed: Ints,
    plan: Plan,
    tile: Tile,
    x: Block,
    y: Block | None,
    pool: ParallelMap,
) -> Fields:
    shortcut, groups = plan.method.get(RowRanges), len(tile.matrices)
    assert shortcut is not None
    assert x.columns is not None
    if any(one.unfit is not None or one.mid_ranks is not None for one in (x, y or x)):
        raise UnsuitedError
    found = shortcut.compute(x.columns, y and y.columns, groups, ranges, plan.min_rows)
    if found is None:
        raise UnsuitedError
    (statistic, n), shape = found, (-1, len(tile.a), len(tile.b))
    return _fields(
        plan, statistic.reshape(shape), n.reshape(shape), dof_removed.repeat(groups), y is None
    )


def _in_every_set(receive: Receive, first_matrices: Ints, tile: Tile, fields: Fields) -> None:
    receive(tile._replace(matrices=(first_matrices[:, None] + tile.matrices).ravel()), fields)


def each_tile(job: Job, schedule: Schedule, receive: Receive) -> None:
    """A tile holds all the sets of one lag."""
    job = with_removals(job, schedule)
    for at, lag in enumerate(schedule.alignments):
        places = schedule.places_at(at)
        aligned = on_row_sets(job, RowSets(places[:1], lag.x_rows[None], lag.y_rows[None]))
        compute = partial(_compute, lag.ranges, schedule.dof_removed(lag))
        in_every_set = partial(_in_every_set, receive, places * job.x.groups)
        tiling.each_tile(aligned, in_every_set, compute, depth=places.size)
