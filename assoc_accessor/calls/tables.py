"""The calls on the columns of a pandas or dask DataFrame."""

import numbers
from typing import Any

from assoc_accessor.calls.route import answer
from assoc_accessor.engine.reducers.top_k import TopK
from assoc_accessor.engine.tasks import is_lazy
from assoc_accessor.inputs.adapters.pandas.tables import read_frame
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.results.frames import column_rows, strongest_rows
from assoc_accessor.results.matrix import as_matrix


def _read(frame: Any, method: Any, keywords: Any, **sides: Any) -> Reading[TableLabels]:
    if is_lazy(frame):
        from assoc_accessor.inputs.adapters.dask.readings import read_partitioned

        return read_partitioned(frame, method, keywords, **sides)
    return read_frame(frame, method, keywords, **sides)


def table_matrix(frame: Any, other: Any, method: Any, chunks: Any, keywords: Any) -> Any:
    return answer([_read(frame, method, keywords, other=other, chunks=chunks)], as_matrix)


def against_target(frame: Any, target: Any, method: Any, keywords: Any, lags: Any = None) -> Any:
    return answer([_read(frame, method, keywords, target=target, lags=lags)], column_rows)


def top_pairs(frame: Any, k: Any, method: Any, chunks: Any, keywords: Any) -> Any:
    if isinstance(k, bool) or not isinstance(k, numbers.Integral) or int(k) < 1:
        raise ValueError(f"k must be a whole number of pairs, at least 1, not {k!r}.")
    reading = _read(frame, method, keywords, chunks=chunks)
    return answer([reading], strongest_rows, TopK.of(int(k), reading.job))
