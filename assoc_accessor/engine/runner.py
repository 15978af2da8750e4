"""The one way to run: a job, on the rows of a schedule, kept by a reducer, on an executor."""

from typing import Any

from assoc_accessor.engine.executors.threads import on_threads
from assoc_accessor.engine.jobs import AnyJob, GridJob, Job, Resources
from assoc_accessor.engine.reducers.reducer import Reducer


def run(job: AnyJob, schedule: Any, reducer: Reducer) -> Any:
    """What the reducer keeps: now or, for lazy input, lazily. The kind of job picks the executor.

    The schedule of a dask DataFrame is itself delayed, since it follows from the index.
    """
    if isinstance(job, GridJob) and not job.is_lazy:
        job = job.in_memory()
    if isinstance(job, Job):
        return on_threads(job, schedule, reducer)
    # These import dask, which is slow to load.
    from assoc_accessor.engine.executors.blockwise import chunk_by_chunk
    from assoc_accessor.engine.executors.tile_graph import as_tile_graph

    # dask owns the threads, so a task takes one unless it is told otherwise.
    job = job._replace(resources=Resources(job.resources.n_jobs or 1))
    if isinstance(job, GridJob):
        return chunk_by_chunk(job, schedule, reducer)
    return as_tile_graph(job, schedule, reducer)
