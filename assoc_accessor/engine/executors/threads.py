"""Run a job in memory. The dask executors run each of their tasks this way too."""

from functools import partial
from typing import Any

from assoc_accessor.design.schedule import Schedule
from assoc_accessor.engine.alerts import alerts_together
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.progress import progress_bar
from assoc_accessor.engine.reducers.reducer import MergingReducer, Reducer
from assoc_accessor.engine.row_jobs import jobs_of
from assoc_accessor.engine.shortcuts import partial as partial_correlations
from assoc_accessor.engine.shortcuts import row_ranges, time_major
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tiling import Compute, Receive, Tile, all_fields, each_tile
from assoc_accessor.kernels.arrays import Ints


def _scan_sets(job: Job, places: Ints, groups: int, receive: Receive, compute: Compute) -> None:
    """Of a job made of the sets at these places, each of which has so many groups."""

    def received(tile: Tile, found: Any) -> None:
        receive(tile.in_sets(places, groups), found)

    def computed(plan: Any, tile: Tile, *blocks: Any) -> Any:
        return compute(plan, tile.in_sets(places, groups), *blocks)

    if job.plan.options.partial:
        partial_correlations.each_tile(job, received)
    elif time_major.suits(job):
        time_major.each_tile(job, received)
    else:
        each_tile(job, received, all_fields if compute is all_fields else computed)


def _scan(
    job: Job,
    schedule: Schedule,
    receive: Receive,
    compute: Compute = all_fields,
    by_ranges: bool = True,
) -> None:
    if by_ranges and row_ranges.suits(job, schedule):
        row_ranges.each_tile(job, schedule, receive)
        return
    # The bar counts groups and windows where there are any, and otherwise tiles.
    progress = schedule.cut and job.resources.progress
    if progress:
        job = job._replace(resources=job.resources._replace(progress=False))
    with progress_bar(progress, job.plan.method.name, schedule.size) as advance:
        for places, own in jobs_of(job, schedule):
            _scan_sets(own, places, job.x.groups, receive, compute)
            advance(places.size)


def reduced(job: Job, schedule: Schedule, reducer: Reducer) -> Any:
    """What the reducer keeps of this job, or of this part of a lazy one."""
    if schedule.takes_all_rows:
        return reducer.reduce(_scan, job, schedule)
    with alerts_together():
        try:
            return reducer.reduce(_scan, job, schedule)
        except row_ranges.UnsuitedError:
            pass  # start again outside the handler, whose traceback holds the first try's arrays
        return reducer.reduce(partial(_scan, by_ranges=False), job, schedule)


def on_threads(job: Job, schedule: Schedule, reducer: Reducer) -> Any:
    kept = reduced(job, schedule, reducer)
    if not isinstance(reducer, MergingReducer):
        return kept
    if reducer.revisits:
        columns = job.x.take(reducer.revisited_columns(kept))
        job = job._replace(x=Side(columns, job.x.names))
    return reducer.finish(kept, job, schedule)
