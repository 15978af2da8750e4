"""The calls on one pair: by one method or by several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.calls.route import answer
from assoc_accessor.design.conditional_ranks import percentiles_of
from assoc_accessor.design.rows import PLAIN_ROWS
from assoc_accessor.engine.jobs import Job, LazyJob
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.reducers.collect import LonePair
from assoc_accessor.engine.row_jobs import on_one_set, with_removals
from assoc_accessor.engine.tasks import is_lazy, task
from assoc_accessor.engine.tile.blocks import prepare_block
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.roles import FEW_LEVELS, Role
from assoc_accessor.inputs.adapters.choice import table_adapter
from assoc_accessor.inputs.adapters.pandas.pairs import PandasPair, columns_named
from assoc_accessor.inputs.adapters.pandas.variables import Variable
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.notes import notes_of, warns_once
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.reader import read, read_request
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.inputs.values.columns import NotOrderedError
from assoc_accessor.inputs.values.nominal import are_numbers
from assoc_accessor.methods.protocols import ColumnWarning
from assoc_accessor.methods.registry import FOR_NUMBERS, MEASURES
from assoc_accessor.results.frames import set_rows
from assoc_accessor.results.pair import (
    Pair,
    as_delayed_pair,
    as_pair,
    method_rows,
    stacked_method_rows,
)

# By `Plan.seconds`, which counts a quarter of the draws: about a minute if all of them run.
_SLOWEST_BY_DEFAULT = 15.0


def _on_one_set(reading: Reading[Any]) -> Reading[Any]:
    """A pair whose schedule gives one result, as a plain pair of the rows that meet."""
    job, schedule = reading.job, reading.schedule
    assert isinstance(job, Job)
    (sets,) = schedule.row_sets(fewest_rows=0)
    job = on_one_set(with_removals(job, schedule), schedule, sets)
    variables = []
    sides = zip(reading.labels, (job.x, job.y), (sets.x_rows, sets.y_rows), strict=True)
    for variable, side, rows in sides:
        assert side is not None
        values = side.take(range(1))[0]
        if job.plan.options.remove and values.ndim == 1:
            values = percentiles_of(values[None])[0]
        given = values if job.plan.options.remove else variable.given.take(rows[0], axis=0)
        variables.append(variable._replace(values=values, given=given))
    index = None if reading.index is None else reading.index[sets.x_rows[0]]
    clusters = reading.clusters
    clusters = clusters and clusters._replace(codes=clusters.codes[sets.x_rows[0]])
    source = reading.job, schedule
    return Reading(job, tuple(variables), index=index, clusters=clusters, source=source)


def _with_clusters(reading: Reading[Any]) -> Reading[Any]:
    """With what the plot of a scope or covariates needs, after the two variables' labels."""
    options = reading.job.plan.options
    if options.scope == "total" and not options.n_covariates:
        return reading
    return reading._replace(labels=(*reading.labels, (reading.job.design, reading.clusters)))


def _answer(readings: Sequence[Reading[Any]], one: Any, of_sets: Any) -> Any:
    first = readings[0]
    if first.n_sets:
        return answer(readings, of_sets)
    if first.job.plan.options.adjust == "max":  # its draws need the schedule
        return answer(list(map(_with_clusters, readings)), one)
    if not first.schedule.takes_all_rows:
        readings = list(map(_on_one_set, readings))
    return answer(list(map(_with_clusters, readings)), one, LonePair())


def _lone_pair(reading: Reading[Any]) -> Any:
    return _answer([reading], as_pair, set_rows)


def array_pair(call: Call, x: Any, y: Any) -> Any:
    return _lone_pair(read(PandasPair, call, x, y))


def frame_pair(call: Call, frame: Any, x: Any, y: Any) -> Any:
    reading = table_adapter(frame).read_pair(call, frame, x, y)
    if is_lazy(reading):
        return task(_lone_pair, f"{method_record(call.method).name}-pair")(reading)
    if isinstance(reading.job, LazyJob):
        return answer([reading], as_delayed_pair)
    return _lone_pair(reading)


def _misfit(reading: Reading[tuple[Variable, Variable]]) -> str | None:
    """Why a method that can read two columns does not suit them."""
    plan = reading.job.plan
    for variable, role in zip(reading.labels, plan.method.roles, strict=True):
        if (
            role is Role.GROUPS
            and are_numbers(variable.given)
            and variable.given.nunique() > FEW_LEVELS
        ):
            return f"It would take the many values of {quoted(variable.label)} as categories."
        warning = plan.method.get(ColumnWarning)
        if (
            warning
            and warning.applies(prepare_block(plan, variable.side.values).data, PLAIN_ROWS).any()
        ):
            return warning.message.replace("{columns}", quoted(variable.label))
    return None


def _suitable(
    frame: pd.DataFrame, x: Any, y: Any, keywords: Mapping[str, Any]
) -> tuple[list[str], dict[str, str]]:
    """The methods that can take this call in good time, and why each other one cannot."""
    sides = [columns_named(frame, side) for side in (x, y)]
    shapes, plain = [side.shape for side in sides], all(map(are_numbers, sides))
    names, skipped = FOR_NUMBERS if plain else tuple(MEASURES), {}
    for name in names:
        call = Call(name, keywords)
        try:
            plan = read_request(PandasPair(call, x, y, frame)).plan
            check_rows(plan, *shapes)
            misfit = not plain and _misfit(notes_of(read, PandasPair, call, x, y, frame)[0])
        except (ValueError, NotOrderedError) as reason:
            skipped[name] = str(reason)
            continue
        if not plan.method.multivariate and max(map(len, shapes)) > 1:
            skipped[name] = "It relates single columns."
        elif misfit:
            skipped[name] = misfit
        elif plan.seconds(len(frame)) > _SLOWEST_BY_DEFAULT:
            skipped[name] = "It would take minutes; name it in methods= to run it."
    if len(skipped) == len(names):
        raise ValueError(next(iter(skipped.values())))
    return [name for name in names if name not in skipped], skipped


@warns_once
def _read_for_each(
    frame: pd.DataFrame, x: Any, y: Any, methods: Sequence[Any] | None, keywords: Mapping[str, Any]
) -> tuple[list[Reading[tuple[Variable, Variable]]], dict[str, str]]:
    skipped: dict[str, str] = {}
    if methods is None:
        methods, skipped = _suitable(frame, x, y, keywords)
    methods = list(methods) if np.iterable(methods) and not isinstance(methods, str) else [methods]
    if not methods:
        raise ValueError("methods is empty. Name at least one, or leave it out for all of them.")
    return [read(PandasPair, Call(method, keywords), x, y, frame) for method in methods], skipped


def compared(
    frame: pd.DataFrame, x: Any, y: Any, methods: Sequence[Any] | None, keywords: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Pair]]:
    """A row per method, and the pairs behind the rows."""
    if keywords.get("adjust") == "max":
        raise ValueError('adjust="max" needs one measure on one scale. Use "holm" for several.')
    readings, skipped = _read_for_each(frame, x, y, methods, keywords)
    table, pairs = _answer(readings, method_rows, stacked_method_rows)
    table.attrs["skipped"] = skipped
    return table, pairs
