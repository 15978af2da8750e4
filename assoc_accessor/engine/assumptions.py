"""Say when a call's p-values cannot be taken at face value."""

import math
from typing import Any

import numpy as np

from assoc_accessor.engine.alerts import Names, warn
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.notes import Note
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import each_chunk, is_lazy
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
    axes_to_thin = max(sum(size > 1 for size in lead), 1)
    stride = math.ceil(max(surplus, 1) ** (1 / axes_to_thin))
    variables = [slice(min(stride, size) // 2, None, stride) for size in lead]
    rows = slice(None, None, max(math.ceil(n / _MOST_ROWS), 1))
    return values[(*variables, rows)], stride


def _name_in_sample(names: Names, place: int, stride: int) -> str:
    if isinstance(names, str):
        return f"some series of {names}"
    first = min(stride, len(names)) // 2
    return quoted(names[(first + place * stride) % len(names)])


def _far_off_pair(plan: Plan, names: list[Names], n: float, level: float, sides: list[Any]) -> str:
    """The names of a pair on which the default is far off, or ""."""
    check = plan.method.get(AssumptionCheck)
    assert check is not None
    samples, strides = zip(*map(_sampled, sides), strict=True)
    if not all(sample.size for sample in samples):
        return ""
    x, *y = (np.array(one, np.float64, order="C").reshape(-1, one.shape[-1]) for one in samples)
    test_level = level if plan.options.pvalue == plan.test == "auto" else None
    judges_interval = plan.interval == "auto" and not plan.options.adjust
    pair = check.find_pair(x, y[0] if y else None, n, test_level, judges_interval)
    if pair is None:
        return ""
    shown = map(_name_in_sample, names, pair, (strides[0], strides[-1]))
    return " and ".join(dict.fromkeys(shown))


def checks_shapes(plan: Plan) -> bool:
    """Whether the call takes a classic default, which skew or heavy tails can put far off."""
    is_default = plan.test == "auto" or plan.interval == "auto"
    return is_default and plan.method.get(AssumptionCheck) is not None


def shape_note(job: Job, n: int, tests: int) -> Note | None:
    """Where the default is far off on pairs of n rows. With `adjust` it is a warning too."""
    plan, adjusts = job.plan, job.plan.options.adjust
    level = min(_LEVEL / max(tests, 1), _SMALL_PVALUE) if adjusts else _SMALL_PVALUE
    sides = [job.x.values] if job.y is None else [job.x.values, job.y.values]
    pair = _far_off_pair(plan, [job.x.names, (job.y or job.x).names], n, level, sides)
    if not pair:
        return None
    text = (
        f"Skew or heavy tails, as in {pair}, put the classic p-value or interval far off: "
        'pass pvalue="robust", ci="robust".'
    )
    warning = (
        f"Skew or heavy tails, as in {pair}, make the smallest p-values of the t test far "
        'too small, and those decide what adjust= finds. Pass pvalue="robust"; or '
        'pvalue="table", a test of independence that finds more in mostly zeros; or '
        'pvalue="asymptotic" to keep the t test without this warning.'
    )
    return Note("shapes", text, warning if adjusts else "")


def check_draws(plan: Plan, tests: int) -> None:
    """Warn if no lone pair, however strong, could be found with so few draws."""
    options = plan.options
    if options.adjust in (None, "max") or not plan.draws_test or tests < 2:
        return
    draws = options.n_resamples or DEFAULT_PERMUTATIONS
    harmonic_sum = math.log(tests) + np.euler_gamma + 0.5 / tests
    factor = tests * (harmonic_sum if options.adjust == "by" else 1)
    if factor / (draws + 1) > _LEVEL:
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
    if not (plan.options.autocorrelation and name) or plan.draws_test:
        return fields
    values, counts = fields[name], (fields["n_effective"], fields["n"])
    if is_lazy(values):
        return fields | {name: each_chunk("check", _checked_effective_rows, values, float, *counts)}
    _checked_effective_rows(values, *counts)
    return fields
