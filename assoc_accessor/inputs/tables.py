"""From pandas frames to a job for the engine."""

from collections.abc import Mapping
from typing import Any

import dask
import numpy as np
import pandas as pd

from assoc_accessor.engine.chunking import auto_width, column_runs, shipped_extras
from assoc_accessor.engine.jobs import Job, LazyJob, LazySide
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.sides import Side
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.alignment.joins import aligned
from assoc_accessor.inputs.columns import Table, required_numbers
from assoc_accessor.inputs.labels import place_of
from assoc_accessor.inputs.misread import check_separator
from assoc_accessor.inputs.nominal import named_column
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.inputs.request import frame_request, refuse_precomputed
from assoc_accessor.inputs.roles import check_named, table_for
from assoc_accessor.inputs.totals import check_totals, probed
from assoc_accessor.methods.kinds import roles_of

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


def _shipped(side: Side, chunks: Any, auto: int) -> LazySide:
    runs = column_runs(side.width, chunks, auto)
    # Copies, so that the graph still gives this answer if the frame changes later.
    blocks = [np.array(side.take(run), order="C") for run in runs]
    names = [f"assoc-columns-{dask.base.tokenize(block)}" for block in blocks]
    shipped = [
        dask.delayed(b, name=name, traverse=False) for b, name in zip(blocks, names, strict=True)
    ]
    return LazySide(side.names, runs, shipped)


def _as_graph(job: Job, chunks: Any) -> LazyJob:
    check_rows(job.plan, job.x.variable_shape, job.x.variable_shape)
    auto = auto_width(job.plan, max(job.shape), job.x.variable_shape[0])
    x, y = _shipped(job.x, chunks, auto), _shipped(job.y, chunks, auto) if job.y else None
    extras = shipped_extras(job.extras)
    return LazyJob(job.plan, x, y, extras, job.resources.n_jobs or 1)


@warns_once
def read_frame(
    frame: pd.DataFrame,
    method: Any,
    keywords: Mapping[str, Any],
    *,
    other: Any = None,
    target: Any = NO_TARGET,
    chunks: Any = None,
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
    roles, coding = roles_of(request.plan.method), ""
    x = table_for(_without(frame, taken), ordinal, roles if other is None else roles[:1])
    if other is None:
        job = Job(request.plan, x.side(), None, request.extras, request.resources)
        y_labels, skipped = None, x.skipped
        check_totals(probed(x.values), frame.index)
    else:
        y, coding = _second_table(other, ordinal, roles[1])
        rows, y_rows = aligned(frame, other, ("the frame", "the other input"))
        extras = request.on_rows(rows)
        job = Job(request.plan, x.side(rows), y.side(y_rows), extras, request.resources)
        y_labels, skipped = y.labels, x.skipped | y.skipped
        assert job.y is not None
        check_totals([*probed(job.x.values), *probed(job.y.values)], frame.index[rows])
    labels = TableLabels(x.labels, y_labels, skipped, coding)
    return Reading(job if chunks is None else _as_graph(job, chunks), labels)
