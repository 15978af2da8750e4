"""From two variables, or two columns of a frame, to the job of a lone pair."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.jobs import Job
from assoc_accessor.inputs.labels import places_of
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.inputs.request import Request, frame_request, read_request, row_values
from assoc_accessor.inputs.totals import check_totals, probed
from assoc_accessor.inputs.variables import LABELLED, Variable, as_table_or_array, read_variables


def read_pair(request: Request, x: Any, y: Any) -> Reading[tuple[Variable, Variable]]:
    first, second, rows = read_variables(request.plan, x, y)
    if isinstance(first.given, LABELLED):
        columns = [c for one in (first, second) for c in probed(np.atleast_2d(one.values.T))]
        check_totals(columns, first.given.index)
    job = Job(request.plan, first.side, second.side, request.on_rows(rows), request.resources)
    return Reading(job, (first, second))


@warns_once
def read_arrays(
    x: Any, y: Any, method: Any, keywords: Mapping[str, Any]
) -> Reading[tuple[Variable, Variable]]:
    x, y = as_table_or_array(x, "x"), as_table_or_array(y, "y")
    request = read_request(method, keywords, lambda value, name: row_values(x, value, name))
    return read_pair(request, x, y)


def columns_named(frame: pd.DataFrame, labels: Any) -> Any:
    places = places_of(frame.columns, labels)
    return frame.iloc[:, places[0] if len(places) == 1 else places]


@warns_once
def read_columns(
    frame: pd.DataFrame, x: Any, y: Any, method: Any, keywords: Mapping[str, Any]
) -> Reading[tuple[Variable, Variable]]:
    return read_pair(
        frame_request(frame, method, keywords)[0], columns_named(frame, x), columns_named(frame, y)
    )
