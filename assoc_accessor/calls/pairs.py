"""The calls on one pair: by one method or by several, in memory or out of a dask DataFrame."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.calls.route import answer
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.memory.tiles import evaluate_one
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.settings import Resources
from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.labels import places_of
from assoc_accessor.inputs.notes import notes_of, warns_once
from assoc_accessor.inputs.pairs import columns_named, read_arrays, read_columns, read_pair
from assoc_accessor.inputs.partitioned.readings import PartitionedRequest
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.inputs.request import Request, frame_request
from assoc_accessor.inputs.variables import Variable
from assoc_accessor.methods.registry import MEASURES
from assoc_accessor.results.pair import Pair, as_delayed_pair, as_pair, method_rows

# By `Plan.seconds`, which counts a quarter of the draws: about a minute if all of them run.
_SLOWEST_BY_DEFAULT = 15.0


def _lone_pair(reading: Reading[tuple[Variable, Variable]]) -> Pair:
    return answer([reading], as_pair, evaluate_one)


def array_pair(x: Any, y: Any, method: Any, keywords: Any) -> Pair:
    return _lone_pair(read_arrays(x, y, method, keywords))


def frame_pair(frame: Any, x: Any, y: Any, method: Any, keywords: Any) -> Pair | Delayed:
    if isinstance(frame, dd.DataFrame):
        return _partitioned_pair(frame, x, y, method, keywords)
    return _lone_pair(read_columns(frame, x, y, method, keywords))


def _gathered_pair(plan: Plan, n_jobs: int, extras: Any, checks: Any, x: Any, y: Any) -> Pair:
    # The checks have said all that there is to say, and by the rows' own labels.
    reading, _ = notes_of(read_pair, Request(plan, Resources(n_jobs), extras), x, y)
    return _lone_pair(reading)


def _partitioned_pair(frame: dd.DataFrame, x: Any, y: Any, method: Any, keywords: Any) -> Delayed:
    request = PartitionedRequest(frame, method, keywords, None)
    sides = [request.required(request.frame, places_of(frame.columns, side)) for side in (x, y)]
    if request.streams(*sides) and all(len(side.places) == 1 for side in sides):
        return answer([request.reading(sides[0], sides[1])], as_delayed_pair)
    request.watch_totals(sides)
    run = task(_gathered_pair, f"{request.plan.method.name}-pair")
    gathered = (side.gathered() for side in sides)
    return run(request.plan, request.n_jobs, request.extras, request.checks, *gathered)


def _suitable(
    frame: pd.DataFrame, x: Any, y: Any, keywords: Mapping[str, Any]
) -> tuple[list[str], dict[str, str]]:
    """The methods that can take this call in good time, and why each other one cannot."""
    shapes = [columns_named(frame, side).shape for side in (x, y)]
    skipped = {}
    for name in MEASURES:
        try:
            plan = frame_request(frame, name, keywords)[0].plan
            check_rows(plan, *shapes)
        except ValueError as reason:
            skipped[name] = str(reason)
            continue
        if not plan.method.multivariate and max(map(len, shapes)) > 1:
            skipped[name] = "It relates single columns."
        elif plan.seconds(len(frame)) > _SLOWEST_BY_DEFAULT:
            skipped[name] = "It would take minutes; name it in methods= to run it."
    if len(skipped) == len(MEASURES):
        raise ValueError(next(iter(skipped.values())))
    return [name for name in MEASURES if name not in skipped], skipped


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
    return [read_columns(frame, x, y, method, keywords) for method in methods], skipped


def compared(
    frame: pd.DataFrame, x: Any, y: Any, methods: Sequence[Any] | None, keywords: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Pair]]:
    """A row per method, and the pairs behind the rows."""
    readings, skipped = _read_for_each(frame, x, y, methods, keywords)
    table, pairs = answer(readings, method_rows, evaluate_one)
    table.attrs["skipped"] = skipped
    return table, pairs
