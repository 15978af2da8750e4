"""The k strongest pairs in each set of rows of a schedule."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from assoc_accessor.engine.alerts import alerts_together
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.memory.stacks import evaluate_stack
from assoc_accessor.engine.memory.strongest import (
    Leaders,
    finished,
    first_pass,
    merge_leaders,
    retested,
    strongest,
    tile_leaders,
)
from assoc_accessor.engine.memory.tiles import cut
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.row_jobs import on_row_sets, with_removals
from assoc_accessor.engine.schedule import Schedule
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tile.blocks import prepare_block
from assoc_accessor.kernels.arrays import Ints

_PAIRS_AT_ONCE = 2**22  # over all the sets of a tile


def tile_best(
    k: int, width: int, corner: tuple[int, int], job: Job, schedule: Schedule
) -> list[Leaders]:
    """For each set, the leaders of one tile of a matrix this wide."""
    fields = evaluate_stack(job._replace(plan=first_pass(job.plan, width)), schedule)
    each = ({name: values[at] for name, values in fields.items()} for at in range(schedule.size))
    return [tile_leaders(job.plan, k, width, corner, one) for one in each]


def merge_best(k: int, *tiles: list[Leaders]) -> list[Leaders]:
    return [merge_leaders(k, *parts) for parts in zip(*tiles, strict=True)]


def winning_columns(best: Sequence[Leaders]) -> Ints:
    return np.unique(np.concatenate([np.empty(0, int), *(one.columns for one in best)]))


def conclude(best: list[Leaders], job: Job, schedule: Schedule) -> Fields:
    """Test each set's winners. The job holds the `winning_columns`; "set" numbers the sets."""
    job, columns, best = with_removals(job, schedule), winning_columns(best), list(best)
    for sets in schedule.each_set(job.plan):
        at, own = sets.places[0], on_row_sets(job, sets)
        data = own.x.take(columns.searchsorted(best[at].columns))
        prepare = partial(prepare_block, own.plan, extras=own.extras)
        best[at] = retested(own.plan, best[at], data, prepare, job.resources.n_jobs)
    counts = [one.fields["x"].size for one in best]
    return finished(job.plan, *best) | {"set": np.arange(len(best)).repeat(counts)}


def _columns(side: Side, which: range | Ints) -> Side:
    return replace(side, values=side.take(which), names=[side.names[at] for at in which])


def strongest_in_sets(job: Job, schedule: Schedule, k: int) -> Fields:
    if not schedule.cut:
        return strongest(
            on_row_sets(with_removals(job, schedule), next(schedule.each_set(job.plan))), k
        )
    width, best = job.x.width, None
    runs = cut(width, (_PAIRS_AT_ONCE / schedule.size) ** 0.5)
    with alerts_together():
        for i, rows in enumerate(runs):
            for columns in runs[i if job.plan.method.symmetric else 0 :]:
                y = None if columns == rows else _columns(job.x, columns)
                tile = job._replace(x=_columns(job.x, rows), y=y)
                found = tile_best(k, width, (rows.start, columns.start), tile, schedule)
                best = found if best is None else merge_best(k, best, found)
    assert best is not None
    return conclude(best, job._replace(x=_columns(job.x, winning_columns(best))), schedule)
