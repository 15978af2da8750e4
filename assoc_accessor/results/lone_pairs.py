"""Run one pair: by one method, by several, or out of a dask DataFrame."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.eager import Job, evaluate_one
from assoc_accessor.engine.family import adjust_family
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.settings import Resources
from assoc_accessor.engine.tasks import task
from assoc_accessor.inference.adjustment import Adjustment
from assoc_accessor.inputs.labels import places_of
from assoc_accessor.inputs.partitioned_jobs import PartitionedRequest
from assoc_accessor.inputs.request import Request, frame_request
from assoc_accessor.inputs.variables import read_pair
from assoc_accessor.methods.registry import MEASURES
from assoc_accessor.results.description import in_order
from assoc_accessor.results.pair import Pair, make_pair, sample_of
from assoc_accessor.results.tables import matrix_fields

# By `Plan.seconds`, which counts a quarter of the draws: about a minute if all of them run.
_SLOWEST_BY_DEFAULT = 15.0


def pair_of(request: Request, x: Any, y: Any) -> Pair:
    plan = request.plan
    first, second, rows = read_pair(plan, x, y)
    job = Job(plan, first.side, second.side, request.on_rows(rows), request.resources)
    fields = evaluate_one(job)
    adjust_family(plan, [fields])
    sample = None if np.isnan(fields["statistic"][0]) else sample_of(plan, first, second)
    return make_pair(plan, fields, (first.label, second.label), sample)


def _columns(frame: pd.DataFrame, labels: Any) -> Any:
    places = places_of(frame.columns, labels)
    return frame.iloc[:, places[0] if len(places) == 1 else places]


def frame_pair(frame: pd.DataFrame, x: Any, y: Any, method: Any, keywords: Any) -> Pair:
    request, _ = frame_request(frame, method, keywords)
    return pair_of(request, _columns(frame, x), _columns(frame, y))


def _gathered_pair(plan: Plan, n_jobs: int, extras: Any, checks: Any, x: Any, y: Any) -> Pair:
    return pair_of(Request(plan, Resources(n_jobs), extras), x, y)


def partitioned_pair(frame: dd.DataFrame, x: Any, y: Any, method: Any, keywords: Any) -> Delayed:
    request = PartitionedRequest(frame, method, keywords, None)
    sides = [request.required(request.frame, places_of(frame.columns, side)) for side in (x, y)]
    if request.streams(*sides) and all(len(side.places) == 1 for side in sides):
        fields = matrix_fields(request.job(sides[0], sides[1]))
        return task(make_pair, "pair")(request.plan, fields, tuple(s.labels[0] for s in sides))
    run = task(_gathered_pair, f"{request.plan.method.name}-pair")
    return run(
        request.plan,
        request.n_jobs,
        request.extras,
        request.checks,
        *(side.gathered() for side in sides),
    )


def _suitable(
    frame: pd.DataFrame, x: Any, y: Any, keywords: Mapping[str, Any]
) -> tuple[list[str], dict[str, str]]:
    """The methods that can take this call in good time, and why each other one cannot."""
    shapes = [_columns(frame, side).shape for side in (x, y)]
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


def compared(
    frame: pd.DataFrame, x: Any, y: Any, methods: Sequence[Any] | None, keywords: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Pair]]:
    """A row per method, and the pairs behind the rows."""
    skipped: dict[str, str] = {}
    if methods is None:
        methods, skipped = _suitable(frame, x, y, keywords)
    methods = list(methods) if np.iterable(methods) and not isinstance(methods, str) else [methods]
    if not methods:
        raise ValueError("methods is empty. Name at least one, or leave it out for all of them.")
    pairs = [frame_pair(frame, x, y, method, keywords) for method in methods]
    names = [pair.attrs["method"] for pair in pairs]
    labels = [
        f"{name}({pair.attrs.get('settings', '')})" if names.count(name) > 1 else name
        for name, pair in zip(names, pairs, strict=True)
    ]
    rows = [{name: pair[name] for name in pair.fields if name != "covariance"} for pair in pairs]
    table = pd.DataFrame(rows, pd.Index(labels, name="method"))
    if kind := keywords.get("adjust"):
        pvalues = table["pvalue"].to_numpy()
        table["pvalue_adjusted"] = Adjustment(kind, pvalues)(pvalues)
    table = table[in_order(table.columns)]
    table.attrs["skipped"] = skipped
    return table, pairs
