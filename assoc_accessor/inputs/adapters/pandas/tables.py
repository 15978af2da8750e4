"""From pandas frames to a job for the engine."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.chunking import auto_width, column_runs
from assoc_accessor.engine.jobs import Job, LazyJob, LazySide
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tasks import shipped_design
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.options.plans import frame_request, refuse_precomputed
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.inputs.schedules.arranging import arranged
from assoc_accessor.inputs.schedules.lags import Along
from assoc_accessor.inputs.values.columns import Table, required_numbers
from assoc_accessor.inputs.values.misread import check_separator
from assoc_accessor.inputs.values.nominal import named_column
from assoc_accessor.inputs.values.roles import check_named, table_for

NO_TARGET: Any = object()  # None can be a label


def _without(frame: pd.DataFrame, places: list[int]) -> pd.DataFrame:
    return frame.iloc[:, np.delete(np.arange(frame.shape[1]), places)] if places else frame


def _second_table(other: Any, ordinal: bool, role: Role) -> tuple[Table, str]:
    if isinstance(other, pd.Series):
        other, coding = named_column(other, repr(other.name), role)
        values = required_numbers(other, repr(other.name), ordinal).values
        check_named(values, repr(other.name), role)
        return Table(values[None], pd.Index([other.name], tupleize_cols=False), {}), coding
    if not isinstance(other, pd.DataFrame):
        raise TypeError(
            f"other must be a pandas DataFrame or Series, not {type(other).__name__}. Wrap an "
            "array in pd.DataFrame(values, index=df.index); call .assoc on a dask frame itself."
        )
    check_separator(other)
    return table_for(other, ordinal, [role]), ""


def _columns(*tables: Any) -> Iterator[tuple[Hashable, Any]]:
    for table in tables:
        if table is not None:
            yield from pd.DataFrame(table).dtypes.items()


def _shipped(side: Side, chunks: Any, auto: int) -> LazySide:
    import dask

    runs = column_runs(side.width, chunks, auto)
    # Copies, so that the graph still gives this answer if the frame changes later.
    blocks = [np.array(side.take(run), order="C") for run in runs]
    names = [f"assoc-columns-{dask.base.tokenize(block)}" for block in blocks]
    shipped = [
        dask.delayed(b, name=name, traverse=False) for b, name in zip(blocks, names, strict=True)
    ]
    return LazySide(side.names, runs, shipped)


def _as_graph(job: Job, chunks: Any, depth: int) -> LazyJob:
    check_rows(job.plan, job.x.variable_shape, job.x.variable_shape)
    auto = auto_width(job.plan, max(job.shape), job.x.variable_shape[0], depth)
    x, y = _shipped(job.x, chunks, auto), _shipped(job.y, chunks, auto) if job.y else None
    return LazyJob(job.plan, x, y, shipped_design(job.design), job.resources)


@warns_once
def read_frame(
    frame: pd.DataFrame,
    method: Any,
    keywords: Mapping[str, Any],
    *,
    other: Any = None,
    target: Any = NO_TARGET,
    chunks: Any = None,
    lags: Any = None,
) -> Reading[TableLabels]:
    """The frame against itself, against `other`, or against `target`: a label or a Series."""
    request, taken = frame_request(frame, method, keywords)
    refuse_precomputed(request.plan)
    if isinstance(target, pd.Series):
        other = target
    elif target is not NO_TARGET:
        taken.append(place_of(frame.columns, target))
        other = frame.iloc[:, taken[-1]]
    ordinal = request.plan.method.estimator.ordinal
    roles = request.plan.method.roles
    x = table_for(_without(frame, taken), ordinal, roles if other is None else roles[:1])
    y, coding = (None, "") if other is None else _second_table(other, ordinal, roles[1])
    labels = TableLabels(x.labels, y and y.labels, x.skipped | (y.skipped if y else {}), coding)
    job = Job(request.plan, x.side(), y and y.side(), request.design, request.resources)
    check_units(request.plan, _columns(_without(frame, taken), other))
    of_y = None if other is None else Along(other.index, len(other), "the other input")
    reading = arranged(
        job, labels, Along(frame.index, len(frame), "the frame"), of_y, lags, request
    )
    if chunks is None:
        return reading
    assert isinstance(reading.job, Job)
    return reading._replace(job=_as_graph(reading.job, chunks, reading.stack or 1))
