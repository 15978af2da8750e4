"""The way that every call takes, on tables, fields and dask input: read, run, label.

Options that change which rows meet, such as lags, arrive as a reading's `row_sets` and act here.
So neither the engine nor any measure knows of them.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from assoc_accessor.engine.family import adjust_family
from assoc_accessor.engine.graph.grids import lazy_grid
from assoc_accessor.engine.graph.strongest import lazy_strongest
from assoc_accessor.engine.graph.tables import lazy_matrix
from assoc_accessor.engine.jobs import AnyJob, GridJob, Job, LazyJob
from assoc_accessor.engine.memory.strongest import strongest
from assoc_accessor.engine.memory.sweep import evaluate_grid
from assoc_accessor.engine.memory.tiles import evaluate
from assoc_accessor.engine.plan import Fields
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.results.outcome import Outcome

Result = TypeVar("Result")


def every_pair(job: AnyJob) -> Fields:
    """The job's fields: computed now or, for lazy input, as dask arrays."""
    if isinstance(job, GridJob):
        return lazy_grid(job) if job.is_lazy else evaluate_grid(job)
    if isinstance(job, LazyJob):
        return lazy_matrix(job)
    return {name: values[0] for name, values in evaluate(job).items()}


def strongest_pairs(k: int, job: Job | LazyJob) -> Any:
    """The fields of the k strongest pairs, already adjusted for the pairs that they beat."""
    return lazy_strongest(job, k) if isinstance(job, LazyJob) else strongest(job, k)


def _stacked(run: Callable[[Any], Fields], reading: Reading[Any]) -> Fields:
    job: Any = reading.job
    if not reading.row_sets:
        return run(job)
    parts = [run(job.on_rows(*rows)) for rows in reading.row_sets]
    return {name: np.stack([part[name] for part in parts]) for name in parts[0]}


def answer(
    readings: Sequence[Reading[Any]],
    label: Callable[..., Result],
    run: Callable[[Any], Fields] = every_pair,
    adjusted: bool = False,
) -> Result:
    """Run each reading's jobs, correct all their p-values as one family, and label them.

    `label` gets an `Outcome` for each reading. `adjusted` says that `run` does the correcting.
    """
    outcomes = [Outcome(one.job.plan, _stacked(run, one), one.labels) for one in readings]
    if not adjusted:
        job = readings[0].job
        adjust_family(job.plan, [outcome.fields for outcome in outcomes], itself=job.y is None)
    return label(*outcomes)
