"""The way that every call takes, on tables, fields and dask input: read, run, adjust, label.

Options that change which rows meet arrive as a reading's schedule. So no measure knows of them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from assoc_accessor.calls.notes import notes_on
from assoc_accessor.engine.assumptions import check_draws, check_effective_rows
from assoc_accessor.engine.corrections.family import adjust_by_max_t, adjust_family
from assoc_accessor.engine.jobs import GridJob
from assoc_accessor.engine.notes import waiting_for
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.progress import compile_notice
from assoc_accessor.engine.reducers.collect import Collect
from assoc_accessor.engine.reducers.max_t import MaxT
from assoc_accessor.engine.reducers.reducer import Reducer
from assoc_accessor.engine.reducers.top_k import TopK
from assoc_accessor.engine.runner import run
from assoc_accessor.engine.tasks import is_delayed, task
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.results.outcome import Outcome


def _ready(reading: Reading[Any], has_target: bool) -> Reading[Any]:
    """Settle what depends on whether the job has a y."""
    job: Any = reading.job
    partial = job.plan.options.partial
    if partial and job.y is not None and not has_target:
        raise ValueError(
            "partial=True takes each pair of a table given its other columns, so it suits matrix "
            "and top, without other=, and corrwith. Here, name the other columns in covariates=."
        )
    if (job.y is None or partial) and job.plan.options.slope:
        return reading._replace(job=job._replace(plan=job.plan.having(both_slopes=True)))
    return reading


def _exceedances(reading: Reading[Any]) -> Any:
    if reading.series is None:
        raise ValueError(
            'adjust="max" redraws one series against all the cells or columns, and here neither '
            'side is one series. Use corrwith, or corr with an index; or adjust="holm" or "bh".'
        )
    return run(reading.job, reading.schedule, MaxT(redraws_y=reading.series == 1))


def _count_tests(reading: Reading[Any], fields: Any, selected: bool) -> int:
    """The size of the family, or a guess at it where only the data can tell."""
    job = reading.job
    if selected or is_delayed(fields):
        cells = math.prod(job.shape) * (reading.n_sets or 1)
    else:
        cells = fields["n"].size
    if job.y is not None:
        return cells
    width = job.x.shape[-2] if isinstance(job, GridJob) else job.x.width
    return cells // max(width, 1) * (width - 1) // (2 if job.plan.method.symmetric else 1)


def _checked(readings: Sequence[Reading[Any]], found: list[Any], selected: bool) -> list[Any]:
    """Outcomes, with the warnings and the notes that their p-values call for."""
    plan, tests = readings[0].job.plan, 0
    if plan.options.adjust:
        tests = sum(_count_tests(*one, selected) for one in zip(readings, found, strict=True))
        check_draws(plan, tests)
    outcomes, notes = [], notes_on(readings, found, tests)
    for reading, fields in zip(readings, found, strict=True):
        own = reading.job.plan
        if own.options.autocorrelation:
            check = (
                task(check_effective_rows, "check") if is_delayed(fields) else check_effective_rows
            )
            fields = check(own, fields)
        outcomes.append(Outcome(own, fields, reading.labels, notes))
    return outcomes


def _adjust(outcomes: Sequence[Outcome[Any]], itself: bool, exceedances: Sequence[Any]) -> None:
    plan, family = outcomes[0].plan, [outcome.fields for outcome in outcomes]
    if exceedances:
        adjust_by_max_t(plan, family, exceedances)
    else:
        adjust_family(plan, family, itself)


def _settled(outcome: Outcome[Any]) -> Outcome[Any]:
    if isinstance(outcome.notes, tuple):
        return outcome
    return outcome._replace(fields=waiting_for(outcome.notes, outcome.fields))


def _late_answer(
    label: Callable[..., Any],
    plan: Plan,
    fields: Fields,
    labels: Any,
    notes: tuple[str, ...],
    itself: bool,
    *exceedances: Any,
) -> Any:
    outcome = Outcome(plan, dict(fields), labels, notes)
    _adjust([outcome], itself, exceedances)
    return label(outcome)


def answer(
    readings: Sequence[Reading[Any]],
    label: Callable[..., Any],
    reducer: Reducer | None = None,
    has_target: bool = False,
) -> Any:
    """Run each reading's job, correct all their p-values as one family, and label them.

    `label` gets an `Outcome` for each reading. Without a reducer, every pair is kept.
    It `has_target` if y is the one column that all of a table's others are related to.
    """
    readings = [_ready(one, has_target) for one in readings]
    job, selected = readings[0].job, isinstance(reducer, TopK)
    with compile_notice(job.resources.progress, job.plan.method.name):
        exceedances = [_exceedances(one) for one in readings if job.plan.options.adjust == "max"]
        found = [run(one.job, one.schedule, reducer or Collect(one.n_sets)) for one in readings]
        outcomes = _checked(readings, found, selected)
    if not selected:  # top-k has adjusted its winners for the pairs that they beat
        if is_delayed(outcomes[0].fields):
            return task(_late_answer, "result")(label, *outcomes[0], job.y is None, *exceedances)
        _adjust(outcomes, job.y is None, exceedances)
    return label(*map(_settled, outcomes))
