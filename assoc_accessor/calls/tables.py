"""The calls on the columns of a table."""

import numbers
from collections.abc import Hashable
from typing import Any

from assoc_accessor.calls.route import answer
from assoc_accessor.calls.trends import against_time
from assoc_accessor.engine.reducers.top_k import TopK
from assoc_accessor.inputs.adapters.choice import table_adapter
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.reader import read
from assoc_accessor.results.frames import column_rows, strongest_rows
from assoc_accessor.results.matrix import as_matrix


def table_matrix(call: Call, frame: Any, other: Any, chunks: Any) -> Any:
    return answer([read(table_adapter(frame), call, frame, other=other, chunks=chunks)], as_matrix)


def against_target(call: Call, frame: Any, target: Any) -> Any:
    reading = read(table_adapter(frame), call, frame, target=target)
    return answer([reading], column_rows, has_target=True)


def top_pairs(call: Call, frame: Any, k: Any, chunks: Any) -> Any:
    if isinstance(k, bool) or not isinstance(k, numbers.Integral) or int(k) < 1:
        raise ValueError(f"k must be a whole number of pairs, at least 1, not {k!r}.")
    reading = read(table_adapter(frame), call, frame, chunks=chunks)
    return answer([reading], strongest_rows, TopK.of(int(k), reading.job))


def table_trend(call: Call, frame: Any, dim: Hashable) -> Any:
    adapter = table_adapter(frame)
    is_level = dim in getattr(frame, "_meta", frame).index.names
    # The default of "time" also means the index, whatever that is called.
    is_index = is_level or (dim == "time" and "time" not in frame.columns)
    columns = [] if is_index else [frame.columns[place_of(frame.columns, dim)]]
    call = against_time(call, dim if is_level or columns else None)
    return against_target(call, *adapter.with_times(call, frame, columns))
