"""Say when a call's p-values cannot be taken at face value."""

import math
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from assoc_accessor.engine.alerts import Names, warn
from assoc_accessor.engine.jobs import AnyJob, GridJob, Job, LazySide
from assoc_accessor.engine.plan import DRAWN_TESTS, Fields, Plan
from assoc_accessor.engine.tasks import each_chunk, key_prefix, task
from assoc_accessor.engine.tile.inference import FEWEST_EFFECTIVE_ROWS
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.resampling.permutation import DEFAULT_PERMUTATIONS
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import AssumptionCheck

_LEVEL = 0.05
_SMALL_PVALUE = 0.001  # the smallest that a reader of one test tells apart
# Shapes are judged on a sample, which costs under a millisecond.
_MOST_VALUES, _MOST_ROWS = 2**17, 2**13

_TOO_PERSISTENT = (
    f"Some series are so persistent that their rows are worth {FEWEST_EFFECTIVE_ROWS} or fewer "
    "(see n_effective), so those pairs get p = 1 and the widest interval. A trend is the usual "
    'cause: pass remove="trend", or take differences.'
)


def _sampled(values: Any) -> tuple[Any, int]:
    """Evenly spaced variables and rows of (..., n) values, and the spacing of the variables."""
    if values.size <= _MOST_ROWS:
        return values, 1
    *lead, n = values.shape
    surplus = math.prod(lead) * min(n, _MOST_ROWS) / _MOST_VALUES
    stride = math.ceil(max(surplus, 1) ** (1 / max(sum(size > 1 for size in lead), 1)))
    cuts = [slice(min(stride, size) // 2, None, stride) for size in lead]
    return values[(*cuts, slice(None, None, max(math.ceil(n / _MOST_ROWS), 1)))], stride


def _doubted(plan: Plan, names: tuple[Names, Names], n: float, level: float, *sides: Any) -> str:
    """The names of a pair on which the default is far off, or ""."""
    check = plan.method.get(AssumptionCheck)
    assert check
    samples = [_sampled(side) for side in sides if side is not None]
    if not all(part.size for part, _ in samples):
        return ""
    x, *y = (
        np.array(part, np.float64, order="C").reshape(-1, part.shape[-1]) for part, _ in samples
    )
    tested = level if plan.options.pvalue == plan.test == "auto" else None
    interval = plan.interval == "auto" and not plan.options.adjust
    pair = check.find_pair(x, y[0] if y else None, n, tested, interval)
    if pair is None:
        return ""
    shown = []
    for side, place, labels in zip((0, -1), pair, names, strict=True):
        stride = samples[side][1]
        if isinstance(labels, str):
            shown.append(f"some series of {labels}")
        else:
            shown.append(
                quoted(labels[(min(stride, len(labels)) // 2 + place * stride) % len(labels)])
            )
    return " and ".join(dict.fromkeys(shown))


def _advice(plan: Plan, doubted: str) -> str:
    if not doubted:
        return ""
    if plan.options.adjust:
        warn(
            f"Skew or heavy tails, as in {doubted}, make the smallest p-values of the t test far "
            'too small, and those decide what adjust= finds. Pass pvalue="robust", or '
            'pvalue="asymptotic" to keep the t test without this warning.'
        )
    return (
        f"Skew or heavy tails, as in {doubted}, put the classic p-value or interval far off: "
        'pass pvalue="robust", ci="robust".'
    )


def _late_advice(plan: Plan, names: Any, pieces: int, level: float, n: Any, *sides: Any) -> str:
    values = [side[0] if isinstance(side, tuple) else side for side in sides]
    return _advice(plan, _doubted(plan, names, n or pieces * values[0].shape[-1], level, *values))


def _first_part(side: LazySide | None) -> Delayed | None:
    return next(iter([*side.blocks, *side.pieces]), None) if side else None


def advice_on(job: AnyJob, fields: Any, tests: int) -> Any:
    """A line for the printed result where the default is far off; with `adjust`, a warning too.

    Fields and lazy input print no such line, so are looked at only for `adjust`, the latter lazily.
    """
    plan = job.plan
    judged = plan.test == "auto" or plan.interval == "auto"
    if not (
        plan.method.get(AssumptionCheck)
        and judged
        and (plan.options.adjust or isinstance(job, Job))
    ):
        return ""
    level = min(_LEVEL / max(tests, 1), _SMALL_PVALUE) if plan.options.adjust else _SMALL_PVALUE
    counts = fields["n"] if isinstance(fields, dict) else None
    in_sets = plan.options.by or plan.options.window
    n = int(counts.max(initial=0)) if in_sets and isinstance(counts, np.ndarray) else 0
    if isinstance(job, GridJob):
        names = job.grid.names[0], job.grid.names[job.y is not None]
        sides = [None if side is None else _sampled(side)[0] for side in (job.x, job.y)]
        judge = task(_late_advice, "audit") if job.is_lazy else _late_advice
        return judge(plan, names, 1, level, n or job.x.shape[-1], *sides)
    labels = job.x.names, (job.y or job.x).names
    if isinstance(job, Job):
        return _late_advice(
            plan, labels, 1, level, n or job.rows, job.x.values, job.y and job.y.values
        )
    parts, pieces = (_first_part(job.x), _first_part(job.y)), max(len(job.x.pieces), 1)
    return (
        task(_late_advice, "audit")(plan, labels, pieces, level, 0, *parts)
        if parts[0] is not None
        else ""
    )


def _unchanged(values: Any, check: Any) -> Any:
    return values


def after(check: Any, fields: Any) -> Any:
    """The fields, with their adjusted p-values made to wait for a delayed check."""
    if not isinstance(check, Delayed):
        return fields
    if isinstance(fields, Delayed):
        return task(_unchanged, "audit")(fields, check)
    adjusted = each_chunk("audit", _unchanged, da.asarray(fields["pvalue_adjusted"]), float, check)
    return fields | {"pvalue_adjusted": adjusted}


def check_draws(plan: Plan, tests: int) -> None:
    """Warn if no lone pair, however strong, could be found with so few draws."""
    options = plan.options
    if options.adjust in (None, "max") or plan.test not in DRAWN_TESTS or not tests:
        return
    draws = options.n_resamples or DEFAULT_PERMUTATIONS
    factor = tests * (
        math.log(tests) + np.euler_gamma + 0.5 / tests if options.adjust == "by" else 1
    )
    if factor / (draws + 1) > _LEVEL and tests > 1:
        serial = options.block_size or plan.test == "phase"
        other = "autocorrelation= for a test" if serial else 'pvalue="auto" for a test'
        warn(
            f"{draws:,} draws give no p-value below {1 / (draws + 1):.2g}, so among {tests:,} "
            f"tests a lone pair cannot reach an adjusted p-value of {_LEVEL}. Pass "
            f"n_resamples={math.ceil(factor / _LEVEL):_} or more, or use {other} with no floor."
        )


def _checked_effective_rows(values: Floats, n_effective: Floats, n: Floats) -> Floats:
    if ((n_effective <= FEWEST_EFFECTIVE_ROWS) & (n_effective < n)).any():
        warn(_TOO_PERSISTENT)
    return values


def check_effective_rows(plan: Plan, fields: Fields) -> Fields:
    """Warn, now or as lazy chunks are computed, where persistence leaves nothing to test."""
    name = next((name for name in ("pvalue", "ci_low") if name in fields), None)
    if not (plan.options.autocorrelation and name) or plan.test in DRAWN_TESTS:
        return fields
    given = fields[name], fields["n_effective"], fields["n"]
    if not isinstance(given[0], da.Array):
        _checked_effective_rows(*given)
        return fields
    axes = tuple(range(given[0].ndim))
    checked = da.blockwise(
        *(_checked_effective_rows, axes, *(part for values in given for part in (values, axes))),
        meta=np.empty((0,) * len(axes)),
        token=key_prefix("audit"),
    )
    return fields | {name: checked}
