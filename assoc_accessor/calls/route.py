"""The way that every call takes, on tables, fields and dask input: read, run, label.

Options that change which rows meet arrive as a reading's schedule. So no measure knows of them.
"""

from collections.abc import Callable, Sequence
from typing import Any

from dask.delayed import Delayed

from assoc_accessor.calls.partial import in_one_block, lazy_partial, strongest_of
from assoc_accessor.engine.audit import advice_on, after, check_draws, check_effective_rows
from assoc_accessor.engine.family import adjust_by_maxima, adjust_family
from assoc_accessor.engine.graph.grids import lazy_grid
from assoc_accessor.engine.graph.stack_grids import lazy_grid_covers, lazy_grid_stack
from assoc_accessor.engine.graph.stack_tables import (
    lazy_strongest_in_sets,
    lazy_table_covers,
    lazy_table_stack,
)
from assoc_accessor.engine.graph.strongest import lazy_strongest
from assoc_accessor.engine.graph.tables import lazy_matrix
from assoc_accessor.engine.jobs import GridJob, Job, LazyJob
from assoc_accessor.engine.memory.maxima import null_cover
from assoc_accessor.engine.memory.progress import compile_notice
from assoc_accessor.engine.memory.stack_leaders import strongest_in_sets
from assoc_accessor.engine.memory.stacks import evaluate_stack
from assoc_accessor.engine.memory.strongest import strongest
from assoc_accessor.engine.memory.sweep import evaluate_grid
from assoc_accessor.engine.memory.tiles import evaluate
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.results.outcome import Outcome


def _grid_fields(job: GridJob, schedule: Any) -> Fields:
    if schedule is None:
        return lazy_grid(job) if job.is_lazy else evaluate_grid(job)
    if job.is_lazy:
        return lazy_grid_stack(job, schedule)
    shape = (schedule.size, *job.grid.shape(job.x, job.y))
    fields = evaluate_stack(job.grid.job(*job[1:]), schedule)
    return {name: values.reshape(shape) for name, values in fields.items()}


def every_pair(reading: Reading[Any]) -> Any:
    """The fields: computed now or, for lazy input, as dask arrays, or delayed if their shape is."""
    job, schedule, stack = reading.job, reading.schedule, reading.stack
    if isinstance(job, GridJob):
        return _grid_fields(job, schedule)
    if isinstance(job, LazyJob):
        if schedule is None:
            return lazy_partial(job) if job.plan.options.partial else lazy_matrix(job)
        fields = lazy_table_stack(job, schedule, 1 if stack == 0 else stack)
    elif schedule is None:
        fields = evaluate(job)
    else:
        fields = {name: values[:, 0] for name, values in evaluate_stack(job, schedule).items()}
    return {name: values[0] for name, values in fields.items()} if stack == 0 else fields


def strongest_pairs(k: int, reading: Reading[Any]) -> Any:
    """The fields of the k strongest pairs, already adjusted for the pairs that they beat."""
    job, schedule = reading.job, reading.schedule
    if job.plan.options.partial:
        return strongest_of(job.plan, k, every_pair(reading))
    if isinstance(job, LazyJob):
        return (
            lazy_strongest(job, k) if schedule is None else lazy_strongest_in_sets(job, schedule, k)
        )
    assert isinstance(job, Job)
    return strongest(job, k) if schedule is None else strongest_in_sets(job, schedule, k)


def _covers(reading: Reading[Any]) -> list[Any]:
    job, schedule, side = reading.job, reading.schedule, reading.series
    if side is None:
        raise ValueError(
            'adjust="max" redraws one series against all the cells or columns, and here neither '
            'side is one series. Use corrwith, or corr with an index; or adjust="holm" or "bh".'
        )
    if isinstance(job, LazyJob):
        return lazy_table_covers(job, schedule, side)
    if isinstance(job, GridJob) and job.is_lazy:
        return lazy_grid_covers(job, schedule, side)
    return [null_cover(job.grid.job(*job[1:]) if isinstance(job, GridJob) else job, schedule, side)]


def _with_mirrored_slopes(reading: Reading[Any]) -> Reading[Any]:
    job: Any = reading.job
    if job.y is not None or not job.plan.options.slope:
        return reading
    plan = job.plan.having(both_slopes=True)
    changed = {"grid": job.grid._replace(plan=plan)} if isinstance(job, GridJob) else {"plan": plan}
    return reading._replace(job=job._replace(**changed))


def _adjust(outcomes: Sequence[Outcome[Any]], itself: bool, covers: Sequence[Any]) -> None:
    plan, family = outcomes[0].plan, [outcome.fields for outcome in outcomes]
    if covers:
        adjust_by_maxima(plan, family, covers)
    else:
        adjust_family(plan, family, itself)


def _count_tests(reading: Reading[Any], fields: Any, selected: bool) -> int:
    """The size of the family, or a guess at it where only the data can tell."""
    job = reading.job
    if selected or isinstance(fields, Delayed):
        assert not isinstance(job, GridJob)
        a, b = (side.width for side in (job.x, job.y or job.x))
        count = a * b * (reading.stack or 1)
    else:
        count, b = fields["n"].size, fields["n"].shape[-1] if fields["n"].ndim else 1
    itself = count // max(b, 1) * (b - 1) // (2 if job.plan.method.symmetric else 1)
    return itself if job.y is None else count


def _audited(readings: Sequence[Reading[Any]], found: list[Any], selected: bool) -> list[Any]:
    """Outcomes, with the warnings and the advice that their p-values call for."""
    plan, tests = readings[0].job.plan, 0
    if plan.options.adjust:
        tests = sum(_count_tests(*one, selected) for one in zip(readings, found, strict=True))
        check_draws(plan, tests)
    outcomes = []
    for reading, fields in zip(readings, found, strict=True):
        own, advice = reading.job.plan, advice_on(reading.job, fields, tests)
        if own.options.autocorrelation:
            lazy = isinstance(fields, Delayed)
            fields = (task(check_effective_rows, "audit") if lazy else check_effective_rows)(
                own, fields
            )
        outcomes.append(Outcome(own, fields, reading.labels, advice))
    return outcomes


def _settled(outcome: Outcome[Any]) -> Outcome[Any]:
    """Delayed advice cannot be printed, but its warning comes when the result is computed."""
    if isinstance(outcome.advice, str):
        return outcome
    return outcome._replace(fields=after(outcome.advice, outcome.fields), advice="")


def _late_answer(
    label: Callable[..., Any],
    plan: Plan,
    fields: Fields,
    labels: Any,
    advice: str,
    itself: bool,
    *covers: Any,
) -> Any:
    outcome = Outcome(plan, dict(fields), labels, advice)
    _adjust([outcome], itself, covers)
    return label(outcome)


def _progress(job: Any) -> bool | str:
    if isinstance(job, LazyJob):
        return False
    return (job.grid if isinstance(job, GridJob) else job).resources.progress


def answer(
    readings: Sequence[Reading[Any]],
    label: Callable[..., Any],
    run: Callable[[Reading[Any]], Any] = every_pair,
    adjusted: bool = False,
) -> Any:
    """Run each reading's jobs, correct all their p-values as one family, and label them.

    `label` gets an `Outcome` for each reading. `adjusted` says that `run` does the correcting.
    """
    readings = [_with_mirrored_slopes(in_one_block(one)) for one in readings]
    job = readings[0].job
    by_maxima = job.plan.options.adjust == "max"
    with compile_notice(_progress(job), job.plan.method.name):
        covers = [cover for one in readings if by_maxima for cover in _covers(one)]
        outcomes = _audited(readings, list(map(run, readings)), adjusted)
    if not adjusted and isinstance(outcomes[0].fields, Delayed):
        return task(_late_answer, "result")(label, *outcomes[0], job.y is None, *covers)
    if not adjusted:
        _adjust(outcomes, job.y is None, covers)
    return label(*map(_settled, outcomes))
