"""Look in a sample of a job for what its covariates, or `remove`, leave behind in both columns."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.schedule import ALL_ROWS, Schedule
from assoc_accessor.design.ties import are_heavily_tied
from assoc_accessor.engine.dependent_rows import SampledColumns, longest_sets, sampled_columns
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.notes import Note
from assoc_accessor.engine.plan import Plan
from assoc_accessor.inference.neighbours import midranks
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.special import betaincc
from assoc_accessor.methods.shared.given import is_flexible

_FEWEST_ROWS, _MOST_ROWS = 30, 2_000
_MOST_VARIABLES, _MOST_GROUPS, _MOST_LEVELS, _MOST_COVARIATES = 24, 2, 64, 8
_LEVEL = 0.002  # for each column's pattern; both must have one
_MOST_BIAS = 0.7  # standard errors, at which a 5% test rejects 11%
_MOST_VARIANCE = 1.5  # times what the test assumes, with the same effect
_FEWEST_SUBJECTS, _FEWEST_REPEATS = 8, 2
_FLEXIBLE = 'Pass conditioning="flexible".'


class _Table(NamedTuple):
    """Some rows of the sample: x's variables, then any of y's."""

    values: Floats  # standardised, with gaps at 0
    names: list[str]
    meet: Array  # (variables, variables): which are paired
    n: int  # the rows that these stand for


def _standardised(values: Array, ranked: bool = False) -> Floats:
    given = [midranks(one) for one in values] if ranked else values
    values = np.array(given, np.float64).reshape(values.shape)
    known = np.isfinite(values)
    values = np.where(known, values, 0.0)
    values /= np.abs(values).max(axis=1, keepdims=True, initial=1e-300)
    means = values.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    centred = (values - means) * known
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-12)


def _span(terms: Floats) -> Floats:
    """Orthonormal rows."""
    sizes, directions = np.linalg.eigh(terms @ terms.T)
    return (directions[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])).T @ terms


def _less(values: Floats, span: Floats) -> Floats:
    return values - values @ span.T @ span


def _patterns(values: Floats, span: Floats, used: int) -> Floats:
    """The standardised values along the span; zeros unless an F test finds them there."""
    along, dof = _standardised(values) @ span.T, values.shape[1] - 1 - used - len(span)
    if not len(span) or dof < 1:
        return 0 * along
    share = np.minimum(np.vecdot(along, along), 1.0)
    return along * (betaincc(len(span) / 2, dof / 2, share) < _LEVEL)[:, None]


def _worst(table: _Table, sizes: Floats, most: float) -> str:
    """The names of the pair with the largest size, if that is too large."""
    sizes = np.abs(sizes) * table.meet
    pair = np.unravel_index(sizes.argmax(), sizes.shape)
    return " and ".join(dict.fromkeys(table.names[at] for at in pair)) * bool(sizes[pair] > most)


def _shared_curve(table: _Table, fitted: Floats, further: Floats) -> str:
    along = _patterns(_less(table.values, fitted), _span(_less(further, fitted)), len(fitted))
    return _worst(table, along @ along.T * math.sqrt(table.n), _MOST_BIAS)


def _shared_spread(table: _Table, fitted: Floats, terms: Floats, signed: bool) -> str:
    """A measure with no sign finds it as dependence. With one, it adds to the variance."""
    left, span = _standardised(_less(table.values, fitted)), _span(terms)
    along = _patterns(np.where(table.values, np.abs(left), np.nan), span, 0)
    if not signed:
        return _worst(table, along @ along.T * math.sqrt(table.n), _MOST_BIAS)
    variances = (left * left) @ span.T * along.any(axis=1, keepdims=True)
    return _worst(table, np.maximum(variances @ variances.T, 0) * left.shape[1], _MOST_VARIANCE - 1)


def _dummies(values: Array) -> Floats:
    """Of the commonest levels."""
    levels, sizes = np.unique(values, return_counts=True)
    return _standardised(values == levels[np.argsort(-sizes)[:_MOST_LEVELS], None])


def _curves(numbers: Floats) -> Floats:
    own, ranks = _standardised(numbers), _standardised(numbers, ranked=True)
    return _standardised(np.vstack([own, own**2, ranks, ranks**2, ranks**3]))


def _spread_note(pair: str, what: str) -> Note:
    return Note(
        "conditioning",
        f"The spreads of {pair} both follow {what}, so p-values are too small. {_FLEXIBLE}",
    )


def _identifier_notes(table: _Table, covariates: Floats, fitted: Floats) -> Iterator[Note]:
    for place, values in enumerate(covariates):
        levels = np.unique(values).size
        repeats = _FEWEST_SUBJECTS <= levels <= values.size / _FEWEST_REPEATS
        if not repeats or (values != values.round()).any():  # the tags of a category are not whole
            continue
        smooth = _span(np.vstack([fitted, _curves(values[None])]))
        steps = _span(_less(_dummies(values), smooth))
        along = _patterns(_less(table.values, smooth), steps, len(smooth))
        if (np.vecdot(along, along) > 2 * len(steps) / (values.size - len(smooth))).any():
            which = "The covariate" if len(covariates) == 1 else f"Covariate {place + 1}"
            yield Note(
                "identifiers",
                f"{which} has whole numbers that look like identifiers of repeated subjects, but "
                'is taken as a quantity. Convert it with .astype("category"), or pass it as '
                'cluster= with scope="within".',
            )


def _covariate_notes(plan: Plan, table: _Table, covariates: Floats) -> Iterator[Note]:
    nominal, estimator = are_nominal(covariates), plan.method.estimator
    numbers = covariates[~nominal]
    if len(numbers) > _MOST_COVARIATES or not np.isfinite(numbers).all():
        return
    groups = np.vstack([covariates[:0], *map(_dummies, covariates[nominal])])
    lines = _standardised(numbers, plan.is_partial_correlation and estimator.ordinal)
    fitted = _span(np.vstack([groups, lines]))
    yield from _identifier_notes(table, covariates, fitted)
    if is_flexible(plan.measure, plan.options):
        return
    curves = _curves(numbers)
    if pair := _shared_curve(table, fitted, curves):
        text = (
            f"A line leaves a curve in the covariates in {pair}, which then counts as association."
        )
        yield Note("conditioning", f"{text} {_FLEXIBLE}")
    # The default test of a correlation allows for groups, and the jackknife for anything.
    terms = np.vstack([curves, groups])
    if estimator.signed or plan.measure._conditioning.linear_by_default:
        terms = _curves(numbers[[np.unique(one).size > 2 for one in numbers]])
    is_allowed_for = estimator.signed and (plan.options.clustered or plan.test != "auto")
    if not is_allowed_for and (pair := _shared_spread(table, fitted, terms, estimator.signed)):
        yield _spread_note(pair, "the covariates")


def _removal_notes(plan: Plan, table: _Table, levels: Ints, regressors: Floats) -> Iterator[Note]:
    options, signed = plan.options, plan.method.estimator.signed
    is_one_line = options.remove[0] == "trend" and "trend_by_season" not in options.remove
    if options.by and is_one_line and options.conditioning != "flexible":
        along = _patterns(table.values, _standardised(regressors[:, -1][None]), 0)
        if pair := _worst(table, along @ along.T * math.sqrt(table.n), _MOST_BIAS):
            yield Note(
                "trend in a group",
                f'remove="trend" fits one line to all the groups, and in some it leaves a trend in '
                f'{pair}. For groups of months pass remove="trend_by_season"; for others, pass '
                "time in covariates=.",
            )
    if options.conditioning == "flexible" or (
        signed and (options.clustered or plan.test != "auto")
    ):
        return
    terms = np.vstack([_dummies(levels), _standardised(regressors.T)])
    if pair := _shared_spread(table, terms[:0], terms, signed):
        yield _spread_note(pair, "the season or the time")


def _names(columns: SampledColumns) -> list[str]:
    return [columns.name(place) for place in range(columns.values.shape[1])]


def _table(plan: Plan, sides: list[SampledColumns], group: int, rows: list[Ints], n: int) -> _Table:
    values, names, side_of = [], [], []
    for number, (side, own) in enumerate(zip(sides, rows, strict=False)):
        stride = math.ceil(side.values.shape[1] / _MOST_VARIABLES)
        values.append(np.array(side.values[group, ::stride][:, own], np.float64))
        names += _names(side)[::stride]
        side_of += [number] * len(values[-1])
    joined = np.vstack(values)
    joined[are_nominal(joined)] = np.nan
    meet = (
        np.not_equal.outer(side_of, side_of) if len(sides) > 1 else ~np.eye(len(names), dtype=bool)
    )
    ranked = plan.is_partial_correlation and plan.method.estimator.ordinal
    ranked = ranked or (plan.method.estimator.ordinal and not plan.options.n_covariates)
    return _Table(_standardised(joined, ranked), names, meet, n)


def _tie_note(job: Job) -> Iterator[Note]:
    """Where `remove` must subtract its fit, although that puts ties in order."""
    x, y, _ = sampled_columns(job, ALL_ROWS)
    tied = [
        [
            name
            for name, heavy in zip(_names(side), are_heavily_tied(side.values[0]), strict=True)
            if heavy
        ]
        for side in (x, y)
        if side
    ]
    pair = [names[0] for names in tied if names] if y else tied[0][:2]
    if len(pair) == 2:
        slope = job.plan.options.slope
        remedy = (
            "A slope needs that subtraction: leave out slope= for the test." if slope else _FLEXIBLE
        )
        text = (
            f"Subtracting a fit puts the many ties of {' and '.join(dict.fromkeys(pair))} in the "
            f"order of their dates, so p-values are too small. {remedy}"
        )
        yield Note("conditioning", text, text if job.plan.options.conditioning == "auto" else "")


def checks_leftovers(plan: Plan) -> bool:
    options = plan.options
    return bool(options.remove or options.n_covariates) and options.scope != "between"


def leftover_notes(job: Job, schedule: Schedule) -> Iterator[Note]:
    plan, removal = job.plan, schedule.x.removal
    if job.rows < _FEWEST_ROWS or not all(job.shape):
        return
    if (
        removal
        and removal.rescoring.restores_ties
        and not (removal.rescoring.ranking or plan.options.trend)
    ):
        yield from _tie_note(job)
    x, y, design = sampled_columns(job, schedule)
    sides = [x, y] if y else [x]
    for sets in longest_sets(job, schedule):
        rows = [np.arange(job.rows) if own is None else own for own in sets]
        for group in range(min(len(x.values), _MOST_GROUPS)):
            own = design.of_variables(group)
            kept = np.flatnonzero((np.ones(job.rows, bool) & own.observed)[rows[0]])
            if (n := kept.size) < _FEWEST_ROWS:
                continue
            if n > _MOST_ROWS:  # even steps could fall in with the season
                kept = np.random.default_rng(0).choice(kept, _MOST_ROWS, replace=False)
            table, x_rows = (
                _table(plan, sides, group, [one[kept] for one in rows], n),
                rows[0][kept],
            )
            if own.covariates is not None:
                yield from _covariate_notes(
                    plan, table, np.array(own.covariates[x_rows].T, order="C")
                )
            if removal and not plan.options.trend:
                x_rows = x_rows % removal.levels.size
                yield from _removal_notes(
                    plan, table, removal.levels[x_rows], removal.regressors[x_rows]
                )
