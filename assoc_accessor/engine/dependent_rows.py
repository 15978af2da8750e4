"""Look in a sample of a job for a pair whose rows are far from independent.

The columns are judged as the measure sees them: in each group, less what was removed or is given.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.design.conditional_ranks import Ranking
from assoc_accessor.design.orders import By, RowOrder
from assoc_accessor.design.rows import Design
from assoc_accessor.design.schedule import RowAxis, Schedule
from assoc_accessor.engine.alerts import Names
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.row_jobs import with_removals
from assoc_accessor.engine.sides import Side
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.neighbours import (
    FEWEST_ROWS,
    critical_score,
    halves_n,
    is_sorted,
    may_follow_sorting,
    midranks,
    resembles,
    rough_scores,
)
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.methods.shared.given import OnScores, is_flexible
from assoc_accessor.methods.shared.given.scores import scores_of

# The sample. Screening it takes about 8 ns a value.
_MOST_VARIABLES, _MOST_VALUES = 128, 2**15
_FEWEST_SAMPLED_ROWS, _MOST_SAMPLED_ROWS = 256, 2_048
_MOST_COPIED = 2**20  # values, of variables that can only be taken whole
_MOST_SETS = 4  # groups or windows
_MOST_SUSPECTS = 12  # pairs that are looked at closely, at about a millisecond each
_ROUGH_SHARE = 0.5  # of the critical score, for the screen: signs keep 2/π of a correlation
_SWEEPS = 3  # of group means, where several categories are given
_ROUNDING = 1e-9
_ANY_RANKING = Ranking(seed=0)

# The orders of some of x's rows (None for all), given their number and the size of a sample.
Orders = Callable[[Ints | None, int, int], Iterable[RowOrder]]


class Dependence(NamedTuple):
    names: tuple[str, str]
    order: RowOrder


class SampledColumns(NamedTuple):
    values: Array  # (groups, variables, n)
    names: Names
    stride: int  # between the variables, among the names

    def name(self, place: int) -> str:
        if isinstance(self.names, str):
            return f"some series of {self.names}"
        return quoted(self.names[place * self.stride % len(self.names)])


def _strides(job: Job, copies: bool) -> tuple[int, int, int]:
    """Between the groups that are sampled, and between the variables of x and of y."""
    groups, a, b = job.shape
    if groups == a == b == 1:
        return 1, 1, 1
    most = max(min(_MOST_VARIABLES, _MOST_COPIED // job.rows), 2) if copies else _MOST_VARIABLES
    x_stride, y_stride = -(-a // most), -(-b // most)
    most_groups = max(most // max(a // x_stride, b // y_stride), 1)
    return -(-groups // most_groups), x_stride, y_stride


def _columns(side: Side, group_stride: int, stride: int) -> SampledColumns:
    values = side.values if side.lead == 1 else side.flat
    if values is None or side.removal is not None or side.rows is not None:
        places = np.arange(0, side.groups, group_stride)[:, None] * side.width
        places = places + np.arange(0, side.width, stride)
        values = side.take(places.ravel())
        values = values.reshape(*places.shape, *values.shape[1:])
    else:
        values = values.reshape(side.groups, -1, *values.shape[1:])[::group_stride, ::stride]
    if values.ndim == 4:  # one block, whose columns stand for it
        values = values[:, 0, :, :_MOST_VARIABLES].swapaxes(1, 2)
    return SampledColumns(values, side.names, stride)


def _as_side(columns: SampledColumns) -> Side:
    return Side(columns.values, columns.names, 2, len(columns.values))


def _with_ties_broken(axis: RowAxis) -> RowAxis:
    """The checks rank their columns, which would put mid-ranks in the order of their dates."""
    if axis.removal is None or axis.removal.rescoring.ranking is None:
        return axis
    own = axis.removal.rescoring
    rescoring = own._replace(ranking=_ANY_RANKING)
    return axis._replace(removal=replace(axis.removal, rescoring=rescoring))


def sampled_columns(
    job: Job, schedule: Schedule
) -> tuple[SampledColumns, SampledColumns | None, Design]:
    """Some of the variables, on all their rows."""
    removes = schedule.x.removal is not None or schedule.y.removal is not None
    copies = removes or (job.x.lead > 1 and job.x.flat is None) or job.x.rows is not None
    of_groups, of_x, of_y = _strides(job, copies)
    x = _columns(job.x, of_groups, of_x)
    y = None if job.y is None else _columns(job.y, of_groups, of_y)
    design = job.design if of_groups == 1 else job.design.of_variables(slice(None, None, of_groups))
    if removes:
        schedule = replace(
            schedule, x=_with_ties_broken(schedule.x), y=_with_ties_broken(schedule.y)
        )
        job = with_removals(Job(job.plan, _as_side(x), y and _as_side(y), design), schedule)
        x, design = x._replace(values=_columns(job.x, 1, 1).values), job.design
        y = y._replace(values=_columns(job.y, 1, 1).values) if y and job.y else None
    return x, y, design


def longest_sets(job: Job, schedule: Schedule) -> list[tuple[Ints | None, Ints | None]]:
    """The rows of x and of y in a few of the longest sets, at the lag where most rows meet."""
    in_first = job.design.in_first_group
    if schedule.takes_all_rows and in_first is None:
        return [(None, None)]
    if schedule.takes_all_rows:
        x_rows = y_rows = np.arange(job.rows)
    else:
        fullest = max(schedule.alignments, key=lambda one: one.x_rows.size)
        x_rows, y_rows = fullest.x_rows, fullest.y_rows
    if in_first is not None:  # the two groups of a contrast
        groups = (in_first[x_rows, 0] == group for group in (1, 0))
        return [(x_rows[group], y_rows[group]) for group in groups]
    starts, stops = fullest.ranges
    lengths = stops - starts
    long = np.flatnonzero(lengths >= max(lengths.max(initial=0) / 2, FEWEST_ROWS))
    chosen = long[:: max(math.ceil(long.size / _MOST_SETS), 1)]
    return [(x_rows[starts[at] : stops[at]], y_rows[starts[at] : stops[at]]) for at in chosen]


def _less_group_means(values: Floats, codes: Ints) -> Floats:
    observed = values == values
    sums, counts = np.bincount(codes, np.where(observed, values, 0)), np.bincount(codes, observed)
    return values - (sums / np.maximum(counts, 1))[codes]


def _standard(values: Floats) -> Floats:
    """Of (k, n) values, with gaps at the mean."""
    observed = np.isfinite(values)
    values = np.where(observed, values, 0.0)
    values /= np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
    means = values.sum(axis=1, keepdims=True) / np.maximum(observed.sum(axis=1, keepdims=True), 1)
    centred = np.where(observed, values - means, 0.0)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), _ROUNDING**2)


def _residuals(values: Array, given: Array, ranked: bool, partial: bool = False) -> Floats:
    """Of (k, n) values, given (p, n) numbers or categories and, if `partial`, one another."""
    nominal = are_nominal(given)
    both = np.concatenate([values, given[~nominal]], dtype=np.float64)
    both = np.array(list(map(midranks, both))) if ranked else both
    gaps = ~np.isfinite(both) | np.isnan(given).any(axis=0)
    both = np.where(gaps, np.nan, _standard(both))
    groups = [np.unique(column, return_inverse=True)[1] for column in given[nominal]]
    for codes in groups * (_SWEEPS if len(groups) > 1 else 1):
        both = np.array([_less_group_means(column, codes) for column in both])
    left, numbers = np.split(np.where(gaps, 0.0, both), [len(values)])
    gaps = gaps[: len(values)]
    if len(numbers):
        # A column with gaps has a fit of its own.
        for which in [*np.flatnonzero(gaps.any(axis=1))[:, None], ~gaps.any(axis=1)]:
            kept = ~gaps[which].any(axis=0)
            basis = np.vstack([numbers, np.ones(kept.size)]) * kept
            slopes = np.linalg.lstsq(basis @ basis.T, basis @ left[which].T, _ROUNDING)[0]
            left[which] -= slopes.T @ basis
    if partial:
        precision = np.linalg.inv(left @ left.T + _ROUNDING * np.eye(len(left)))
        left = precision @ left / precision.diagonal()[:, None]
    return np.where(gaps, np.nan, left.round(12))  # or rounding would pass for a pattern


def _less_line(values: Array, time: Array, ranked: bool) -> Floats:
    """In a trend, it is the residuals of the (k, n) values that must be independent."""
    return _residuals(values, np.array([time], np.float64), ranked)


def _as_measured(plan: Plan, values: Array, design: Design) -> Array:
    """Of (groups, variables, n) values, and a design on those rows."""
    if design.weights is not None:
        values = np.where(np.isnan(design.weights[..., None, :, 0]), np.nan, values)
    if design.covariates is None and not plan.options.partial:
        return values
    if (
        plan.method.get(OnScores)
        and is_flexible(plan.measure, plan.options)
        and not plan.options.trend
    ):
        each = (Design(covariates=design.of_variables(at).covariates) for at in range(len(values)))
        floats = np.array(values, np.float64, order="C")
        return np.array(
            [
                scores_of(one, own, True, _ANY_RANKING, False).scores
                for one, own in zip(floats, each, strict=True)
            ]
        )
    given = np.empty((values.shape[2], 0)) if design.covariates is None else design.covariates
    given = np.broadcast_to(given, (len(values), *given.shape[-2:]))
    how = plan.method.estimator.ordinal, plan.options.partial
    return np.array([_residuals(one, own.T, *how) for one, own in zip(values, given, strict=True)])


def _observed(values: Array) -> Array:
    return values[values == values]


def _on_complete_rows(order: RowOrder, *columns: Array) -> tuple[Any, ...]:
    """The columns, and then any labels of the rows."""
    complete = (columns[0] == columns[0]) & (columns[-1] == columns[-1])
    labels = None if order.labels is None else order.labels[complete]
    return *(column[complete] for column in columns), labels


def _is_dependent(x: Array, y: Array, order: RowOrder, score: float, ranked: bool) -> bool:
    """Given that both resemble their neighbours."""
    x, y, labels = _on_complete_rows(order, x, y)
    if order.by is By.DATE and x.size >= FEWEST_ROWS:
        for time, other in ((y, x), (x, y)):
            if is_sorted(time):
                left = np.nan_to_num(_less_line(other[None], time, ranked)[0])
                return resembles(left, None, score) and halves_n(left, time, None)
    return halves_n(x, y, labels)


def _dependent_pair(
    x: Array, y: Array | None, order: RowOrder, score: float, ranked: bool
) -> tuple[int, int] | None:
    """The places of such a pair among the variables of (groups, variables, n) values."""
    y_scores = rough_scores(x if y is None else y, order.labels)
    of_y = y_scores > _ROUGH_SHARE * score
    if np.count_nonzero(of_y) < (2 if y is None else 1):
        return None
    x_scores = y_scores if y is None else rough_scores(x, order.labels)
    of_x, sides = x_scores > _ROUGH_SHARE * score, (x, x if y is None else y)
    suspects = int(np.count_nonzero(of_y) + (0 if y is None else np.count_nonzero(of_x)))
    # Where many columns pass the screen, the two that stand out are not a lucky pick.
    score = math.sqrt(score**2 - 2 * math.log(max(suspects / 2, 1)))

    @cache
    def key_in_sight(group: int) -> bool:
        columns = (*sides[0][group, of_x[group]], *sides[1][group, of_y[group]])
        keys = filter(is_sorted, map(_observed, columns))
        return any(np.unique(key).size > key.size / 2 for key in keys)

    def alike(side: int, group: int) -> Iterator[int]:
        count = min(np.count_nonzero((of_x, of_y)[side][group]), _MOST_SUSPECTS)
        for place in np.argsort(-(x_scores, y_scores)[side][group], kind="stable")[:count]:
            values, labels = _on_complete_rows(order, sides[side][group, place])
            if not resembles(values, labels, score):
                continue
            if order.by is not By.ROW or not may_follow_sorting(
                values, suspects, key_in_sight(group)
            ):
                yield int(place)

    def pairs() -> Iterator[tuple[int, int, int]]:
        for group in np.flatnonzero(of_x.any(axis=1) & of_y.any(axis=1))[:_MOST_SUSPECTS]:
            seconds: list[int] = [] if y is None else list(alike(1, group))
            for place in alike(0, group) if y is None or seconds else ():
                for other in seconds:
                    yield (group, other, place) if y is None else (group, place, other)
                if y is None:
                    seconds.append(place)

    for group, a, b in islice(pairs(), _MOST_SUSPECTS):
        if _is_dependent(sides[0][group, a], sides[1][group, b], order, score, ranked):
            return a, b
    return None


def _within(rows: Ints | None, order: RowOrder) -> Any:
    return order.rows if rows is None else rows[order.rows]


def _search(
    plan: Plan,
    x: SampledColumns,
    y: SampledColumns | None,
    design: Design,
    sets: list[Any],
    orders: Orders,
) -> Dependence | None:
    count = len(x.values) * (x.values.shape[1] + (y.values.shape[1] if y else 0))
    size = min(max(_MOST_VALUES // count, _FEWEST_SAMPLED_ROWS), _MOST_SAMPLED_ROWS)
    score = critical_score(count * max(len(sets), 1))
    is_plain = design.weights is None and design.covariates is None and not plan.options.partial
    ranked = plan.method.estimator.ordinal
    for x_rows, y_rows in sets:
        n = x.values.shape[2] if x_rows is None else x_rows.size
        for order in orders(x_rows, n, size) if n >= FEWEST_ROWS else ():
            rows = _within(x_rows, order)
            a, b = x.values[..., rows], y and y.values[..., _within(y_rows, order)]
            if a.shape[2] < FEWEST_ROWS:
                continue
            if not is_plain:
                own = design.take(rows)
                a, b = _as_measured(plan, a, own), None if b is None else _as_measured(plan, b, own)
            if plan.options.trend and b is not None:
                a = np.array([_less_line(series, b[0, 0], ranked) for series in a])
            if pair := _dependent_pair(a, b, order, score, ranked):
                return Dependence((x.name(pair[0]), (y or x).name(pair[1])), order)
    return None


def _second_pair(x: SampledColumns, design: Design) -> tuple[SampledColumns, SampledColumns]:
    """Of a difference. Its values lie on x's rows."""
    values = np.moveaxis(design.second_pair, -1, -2)
    values = np.broadcast_to(values, (len(x.values), *values.shape[-2:]))
    own = [SampledColumns(values[:, [at]], "the second pair", 1) for at in range(values.shape[1])]
    return own[0] if len(own) == 2 else x, own[-1]


def find_dependence(job: Job, schedule: Schedule, orders: Orders) -> Dependence | None:
    """A pair whose columns both resemble their neighbours, so that it has under half its n."""
    if job.rows < FEWEST_ROWS or not all(job.shape):
        return None
    (x, y, design), sets = sampled_columns(job, schedule), longest_sets(job, schedule)
    found = _search(job.plan, x, y, design, sets, orders)
    if found or design.second_pair is None:
        return found
    on_x = [(rows, rows) for rows, _ in sets]
    return _search(job.plan, *_second_pair(x, design), design, on_x, orders)
