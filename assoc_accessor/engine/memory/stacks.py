"""Run a job on every set of rows of its schedule."""

import numpy as np

from assoc_accessor.engine.alerts import alerts_together
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.limits import check_fits
from assoc_accessor.engine.memory.progress import progress_bar
from assoc_accessor.engine.memory.spans import evaluate_spans
from assoc_accessor.engine.memory.sweep import evaluate_map
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.row_jobs import on_row_sets, with_removals
from assoc_accessor.engine.schedule import Schedule

_VALUES_AT_ONCE = 2**21  # of the sets that are copied to run as one job


def _evaluate_sets(job: Job, schedule: Schedule, lag: int) -> Fields:
    plan, progress = job.plan, job.resources.progress
    out: Fields = {
        name: np.empty((schedule.sets, *job.shape), kind) for name, kind in plan.fields.items()
    }
    per_row = sum(
        side.values.size / max(side.variable_shape[0], 1) for side in (job.x, job.y) if side
    )
    quiet = job._replace(resources=job.resources._replace(progress=False))
    with progress_bar(progress, plan.method.name, schedule.sets) as advance:
        for sets in schedule.row_sets(plan, lag, _VALUES_AT_ONCE / max(per_row, 1)):
            fields = evaluate_map(on_row_sets(quiet, sets))
            for name, values in out.items():
                values[sets.places % schedule.sets] = fields[name].reshape(
                    len(sets.places), *job.shape
                )
            for _ in sets.places:
                advance()
    return out


def _evaluate_meeting(job: Job, schedule: Schedule, lag: int) -> Fields:
    if not schedule.cut:
        (sets,) = schedule.row_sets(job.plan, lag)
        return {name: v[None] for name, v in evaluate_map(on_row_sets(job, sets)).items()}
    return evaluate_spans(job, schedule, lag) or _evaluate_sets(job, schedule, lag)


def evaluate_stack(job: Job, schedule: Schedule) -> Fields:
    """Every field, as a (sets, groups, a, b) array."""
    check_fits(job.plan, (schedule.size, *job.shape))
    job = with_removals(job, schedule)
    with alerts_together():
        parts = [_evaluate_meeting(job, schedule, lag) for lag in range(len(schedule.meetings))]
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in job.plan.fields}
