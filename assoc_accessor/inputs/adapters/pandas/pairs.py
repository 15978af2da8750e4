"""From two variables, or two columns of a frame, to the job of a lone pair."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.jobs import Job
from assoc_accessor.inputs.adapters.labels import places_of
from assoc_accessor.inputs.adapters.pandas.variables import (
    LABELLED,
    along,
    as_table_or_array,
    read_variables,
    whole_variables,
)
from assoc_accessor.inputs.alignment.matching import same_labels
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.options.plans import (
    Request,
    frame_request,
    read_request,
    refuse_precomputed,
    row_values,
)
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.inputs.schedules.groups import table_groups
from assoc_accessor.inputs.schedules.lags import read_lags
from assoc_accessor.inputs.schedules.scheduling import (
    needs_schedule,
    schedule_rows,
    stack_index,
    with_sides,
)
from assoc_accessor.inputs.values.nominal import joined_codings
from assoc_accessor.inputs.values.totals import check_totals, probed


def pair_labels(x: Hashable, y: Hashable, coding: Any, stack: Any) -> TableLabels:
    """For a pair with a result at each of several lags, groups or windows."""
    first, second = (pd.Index([label], tupleize_cols=False) for label in (x, y))
    return TableLabels(first, second, {}, coding, stack)


def _scheduled_pair(request: Request, x: Any, y: Any, lags: Any) -> Reading[Any]:
    plan, (first, second) = request.plan, whole_variables(request.plan, x, y)
    sides = along(x, "x"), along(y, "y")
    if sides[0].index is not None:
        together = sides[1].index is not None and same_labels(x.index, y.index)
        columns = [first, second] if together else [first]
        check_totals([c for one in columns for c in probed(np.atleast_2d(one.values.T))], x.index)
    rows = schedule_rows(plan.options, *sides, read_lags(lags), request.groups)
    design = with_sides(request.design, rows.sides)
    job, labels = Job(plan, first.side, second.side, design, request.resources), (first, second)
    if not rows.stack:
        return Reading(job, labels, rows.schedule, series=1)
    stack = stack_index(rows, sides[sides[0].index is None].index)
    coding = joined_codings(first.coding, second.coding)
    return Reading(
        job, pair_labels(first.label, second.label, coding, stack), rows.schedule, rows.stack, 1
    )


def read_pair(request: Request, x: Any, y: Any, lags: Any = None) -> Reading[Any]:
    """Its labels are the two variables or, if it is stacked, those of a table."""
    plan = request.plan
    check_units(plan, ((name, d.dtype) for name, d in (("x", x), ("y", y)) if d.ndim == 1))
    index = next((data.index for data in (x, y) if isinstance(data, LABELLED)), None)
    if plan.method.estimator.precomputed:
        index = None  # its rows cannot be sorted without its columns
    if needs_schedule(plan.options, index, lags):
        refuse_precomputed(plan)
        return _scheduled_pair(request, x, y, lags)
    first, second, rows = read_variables(request.plan, x, y)
    if isinstance(first.given, LABELLED):
        columns = [c for one in (first, second) for c in probed(np.atleast_2d(one.values.T))]
        check_totals(columns, first.given.index)
    job = Job(request.plan, first.side, second.side, request.design.take(rows), request.resources)
    return Reading(job, (first, second))


@warns_once
def read_arrays(
    x: Any, y: Any, method: Any, keywords: Mapping[str, Any], lags: Any = None
) -> Reading[Any]:
    x, y = as_table_or_array(x, "x"), as_table_or_array(y, "y")
    request = read_request(method, keywords, partial(row_values, x, keywords.get("step")))
    rows = pd.Series(index=x.index, dtype=float) if isinstance(x, pd.DataFrame) else x
    groups = table_groups(rows, keywords.get("by"), request.plan.options.step)[0]
    return read_pair(request._replace(groups=groups), x, y, lags)


def columns_named(frame: pd.DataFrame, labels: Any) -> Any:
    places = places_of(frame.columns, labels)
    return frame.iloc[:, places[0] if len(places) == 1 else places]


@warns_once
def read_columns(
    frame: pd.DataFrame, x: Any, y: Any, method: Any, keywords: Mapping[str, Any]
) -> Reading[Any]:
    return read_pair(
        frame_request(frame, method, keywords)[0], columns_named(frame, x), columns_named(frame, y)
    )
