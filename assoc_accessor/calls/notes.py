"""Run the checks that give a call its notes: now or, for lazy input, in a task."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from assoc_accessor.design.orders import By, RowOrder
from assoc_accessor.design.schedule import Schedule
from assoc_accessor.engine.assumptions import checks_shapes, shape_note
from assoc_accessor.engine.dependent_rows import Dependence, find_dependence
from assoc_accessor.engine.jobs import GridJob, Job
from assoc_accessor.engine.lazy_samples import Sampled, delayed_sample
from assoc_accessor.engine.leftovers import checks_leftovers, leftover_notes
from assoc_accessor.engine.notes import Note, published
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import is_lazy, now_or_later, shipped, task
from assoc_accessor.inputs.reading import GridLabels, Reading
from assoc_accessor.inputs.schedules.orders import has_dates, row_orders
from assoc_accessor.kernels.arrays import Ints

_NEIGHBOURS = {By.ROW: "their neighbours in row order", By.DATE: "their neighbours in date order"}


def _assumes_independent_rows(reading: Reading[Any]) -> bool:
    plan, options = reading.job.plan, reading.job.plan.options
    if options.serial or options.clustered or plan.method.estimator.precomputed:
        return False
    # The cells of a pattern correlation have a warning of their own.
    is_pattern = isinstance(reading.labels, GridLabels) and len(reading.labels.over) > 1
    return bool(plan.test or plan.interval) and not is_pattern


def _accept(plans: Sequence[Plan], **options: Any) -> bool:
    """Whether the call would run with these options."""
    try:
        for plan in plans:
            type(plan)(plan.measure, replace(plan.options, **options))
    except ValueError:
        return False
    return True


def _remedies(plans: Sequence[Plan], order: RowOrder) -> str:
    """Those that the call can take, the likelier first."""
    remedies = []
    if _accept(plans, autocorrelation="ar1"):
        remedies.append('autocorrelation="ar1" if they are a series in time')
    elif _accept(plans, block_size=2):
        remedies.append("block_size= if they are a series in time")
    if _accept(plans, row_columns=(*plans[0].options.row_columns, ("cluster", 1))):
        cluster = "cluster= if they come in groups, such as subjects or firms"
        remedies.insert(len(remedies) if order.by is By.DATE else 0, cluster)
    if not remedies:
        return 'Leave pvalue= and ci= at "auto", which can allow for such rows.'
    return f"Pass {', or '.join(remedies)}."


def _dependence_note(found: Dependence, plans: Sequence[Plan], warns: bool) -> Note:
    (x, y), order = found
    level = "index label" if order.level is None else f"label of {order.level!r}"
    neighbours = _NEIGHBOURS.get(order.by, f"other rows with the same {level}")
    text = (
        f"The rows are not independent: values of {x if x == y else f'{x} and of {y}'} resemble "
        f"{neighbours}, so the effective n is under half of n, and p-values and intervals are too "
        f"sure. {_remedies(plans, order)}"
    )
    return Note("dependent rows", text, text if warns else "")


def _row_note(job: Job, schedule: Schedule, index: Any, plans: Sequence[Plan]) -> Note | None:
    if index is not None and len(index) != job.rows:  # a sample has the first rows
        index = index[: job.rows] if len(index) > job.rows else None
    labels = index
    if job.plan.options.trend and not has_dates(index):
        labels = _as_dates(job, index)

    def orders(rows: Ints | None, n: int, size: int) -> Iterable[RowOrder]:
        return row_orders(labels if labels is None or rows is None else labels[rows], n, size)

    if found := find_dependence(job, schedule, orders):
        return _dependence_note(found, plans, bool(job.plan.options.adjust) or has_dates(index))
    return None


def _as_dates(job: Job, index: Any) -> pd.Index:
    """Dates in the order of a trend's times, whatever type those have."""
    assert job.y is not None
    return pd.to_datetime(pd.factorize(job.y.take(range(1))[0], sort=True)[0], unit="s")


def _notes(
    sample: Sampled,
    schedule: Schedule,
    index: Any,
    plans: Sequence[Plan],
    tests: int,
    source: tuple[Job, Schedule] | None = None,
) -> list[Note]:
    """`plans` are all those of the call, or none if the rows need no check."""
    job, n = sample
    shapes = shape_note(job, n, tests) if checks_shapes(job.plan) else None
    rows = _row_note(job, schedule, index, plans) if plans else None
    left = leftover_notes(*(source or (job, schedule))) if checks_leftovers(job.plan) else ()
    return [note for note in (rows, shapes, *left) if note]


def _notes_of_job(reading: Reading[Any], fields: Any, plans: Sequence[Plan], tests: int) -> Any:
    job, schedule, index = reading.job, reading.schedule, reading.index
    options, plans = job.plan.options, plans if _assumes_independent_rows(reading) else ()
    if not (plans or checks_shapes(job.plan) or checks_leftovers(job.plan)):
        return []
    if isinstance(job, GridJob) and not job.is_lazy:
        job = job.in_memory()
    if isinstance(job, Job):
        n = int(fields["n"].max(initial=0)) if options.by or options.window else job.rows
        return _notes(Sampled(job, n), schedule, index, plans, tests, reading.source)
    # A lazy Dataset cannot hold notes, so is checked only if one could be a warning.
    is_dataset = isinstance(reading.labels, GridLabels)
    if not all(job.shape) or (is_dataset and not (options.adjust or (plans and has_dates(index)))):
        return []
    sample = delayed_sample(job, is_lazy(schedule) or not schedule.takes_all_rows)
    rows = shipped(schedule, "schedule"), shipped(index, "index")
    return task(_notes, "check")(sample, *rows, plans, tests)


def notes_on(readings: Sequence[Reading[Any]], found: Sequence[Any], tests: int) -> Any:
    """The call's notes, delayed for lazy input. `found` has the fields of each reading."""
    plans = [reading.job.plan for reading in readings]
    each = [_notes_of_job(*one, plans, tests) for one in zip(readings, found, strict=True)]
    return now_or_later(published, "check", *each)
