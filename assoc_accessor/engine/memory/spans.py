"""Groups and windows in one pass over the rows, for a measure with such a short cut."""

import numpy as np

from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.memory.streaming import from_statistic
from assoc_accessor.engine.memory.tiles import Tile, each_tile, place_tile
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.row_jobs import on_row_sets
from assoc_accessor.engine.schedule import RowSets, Schedule
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.inference.batch import ParallelMap
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.methods.protocols import RowRanges


def _fields(plan: Plan, statistic: Floats, n: Ints, removed: Ints, itself: bool) -> Fields:
    """From (sets, groups, a, b) arrays."""
    if not plan.infers:
        return {"statistic": statistic, "n": n}
    out: Fields = {name: np.empty(n.shape, kind) for name, kind in plan.fields.items()}
    for lost in np.unique(removed):
        sets = removed == lost
        flat = (values[sets].reshape(-1, *n.shape[2:]) for values in (statistic, n))
        found = from_statistic(plan.having(removed=int(lost)), next(flat), next(flat), itself)
        for name, values in out.items():
            values[sets] = found[name].reshape(-1, *n.shape[1:])
    return out


def evaluate_spans(job: Job, schedule: Schedule, lag: int) -> Fields | None:
    """The (sets, groups, a, b) fields of one meeting; None if it needs the usual path."""
    plan, meeting = job.plan, schedule.meetings[lag]
    shape, removed = (schedule.sets, *job.shape), schedule.removed(meeting)
    short_cut, from_sums = plan.method.get(RowRanges), plan.streams or not plan.infers
    if short_cut is None or not from_sums or plan.options.partial:
        return None
    if not all(shape) or len(meeting.x_rows) < plan.min_rows:
        return None
    job = on_row_sets(job, RowSets(np.zeros(1, int), plan, *(rows[None] for rows in meeting[:2])))
    out: Fields = {name: np.empty(shape, kind) for name, kind in plan.fields.items()}
    unfit: list[Tile] = []

    def work(
        plan: Plan, x: Block, y: Block | None, groups: int, parallel_map: ParallelMap
    ) -> Fields | None:
        assert x.columns is not None
        if unfit or x.unfit is not None or (y is not None and y.unfit is not None):
            return None
        found = short_cut.compute(x.columns, y and y.columns, groups, meeting.spans, plan.min_rows)
        return found and _fields(plan, *found, removed, y is None)

    def store(tile: Tile, fields: Fields | None) -> None:
        if fields is None:
            unfit.append(tile)
        elif fields["n"].shape == shape:
            out.update(fields)
        else:
            place_tile(job, out, tile, fields)

    each_tile(job, store, work, depth=schedule.sets)
    return None if unfit else out
