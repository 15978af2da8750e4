"""The adapter for the columns of a pandas DataFrame."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.chunking import auto_width, column_runs
from assoc_accessor.engine.jobs import AnyJob, LazyJob, LazySide
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tasks import shipped_design
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.adapters.pandas.pairs import PandasPair
from assoc_accessor.inputs.adapters.pandas.rows import PandasRows
from assoc_accessor.inputs.adapters.pandas.variables import row_labels
from assoc_accessor.inputs.adapters.panels import level_names_in, spread_over
from assoc_accessor.inputs.adapters.protocol import NO_TARGET, Call, Columns, Request, TableAdapter
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.options.row_options import ROW_KEYWORDS
from assoc_accessor.inputs.options.schedule_keywords import AGAINST_TIME
from assoc_accessor.inputs.reader import read
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.inputs.schedules.lags import shared_rows
from assoc_accessor.inputs.schedules.scheduling import RowIndex, SetsOfRows, needs_schedule
from assoc_accessor.inputs.time.levels import time_labels
from assoc_accessor.inputs.time.removals import times_of
from assoc_accessor.inputs.values.columns import Table, required_numbers
from assoc_accessor.inputs.values.misread import check_separator
from assoc_accessor.inputs.values.nominal import named_column
from assoc_accessor.inputs.values.roles import check_named, table_for
from assoc_accessor.inputs.values.totals import check_totals, probed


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


def _column_types(*tables: Any) -> Iterator[tuple[Hashable, Any]]:
    for table in tables:
        if table is not None:
            yield from pd.DataFrame(table).dtypes.items()


def _in_blocks(side: Side, chunks: Any, auto: int) -> LazySide:
    import dask

    runs, blocks = column_runs(side.width, chunks, auto), []
    for run in runs:
        # A copy, so that the graph still gives this answer if the frame changes later.
        block = np.array(side.take(run), order="C")
        name = f"assoc-columns-{dask.base.tokenize(block)}"
        blocks.append(dask.delayed(block, name=name, traverse=False))
    return LazySide(side.names, runs, blocks)


def named_levels(call: Call, frame: pd.DataFrame) -> list[Hashable]:
    """The levels of the index that the call's options name."""
    given = (call.keywords.get(keyword) for keyword in ROW_KEYWORDS)
    names = [name for one in given for name in level_names_in(one, frame.columns, frame.index)]
    return [level for level in frame.index.names if level in filter(np.isscalar, names)]


def indexed_by(
    frame: pd.DataFrame, columns: list[Hashable], levels: list[Hashable]
) -> pd.DataFrame:
    """Of its old index, these levels stay."""
    return frame.set_index([*map(frame.index.get_level_values, levels), *columns])


def index_times(frame: pd.DataFrame, step: str | None, level: Hashable) -> pd.Series:
    times = times_of(time_labels(frame.index, level), len(frame), step, "the index")
    return pd.Series(times, frame.index, name="time")


class PandasTable(PandasRows, TableAdapter):
    """With `chunks`, its job is a dask graph."""

    _frame: pd.DataFrame

    def __init__(
        self, call: Call, frame: Any, other: Any = None, target: Any = NO_TARGET, chunks: Any = None
    ) -> None:
        self._other, self._chunks = target if isinstance(target, pd.Series) else other, chunks
        spread = spread_over(frame, self._other, call)
        super().__init__(call, spread, spread, None if spread is frame else self._other)
        if target is not NO_TARGET and not isinstance(target, pd.Series):
            self._taken.append(place_of(frame.columns, target))
            self._other = frame.iloc[:, self._taken[-1]]

    @staticmethod
    def read_pair(call: Call, frame: Any, x: Any, y: Any) -> Reading[Any]:
        return read(PandasPair, call, x, y, frame)

    @staticmethod
    def with_times(call: Call, frame: Any, columns: list[Hashable]) -> tuple[Any, Any]:
        frame = indexed_by(frame, columns, named_levels(call, frame)) if columns else frame
        return frame, index_times(frame, call.keywords.get("step"), call.keywords[AGAINST_TIME])

    def needs_schedule(self, plan: Plan) -> bool:
        return needs_schedule(plan.options, self._index, self.call.lags)

    def columns(self, plan: Plan, scheduled: bool) -> Columns:
        frame, other = _without(self._frame, self._taken), self._other
        ordinal, roles = plan.method.estimator.ordinal, plan.method.roles
        x = table_for(frame, ordinal, roles if other is None else roles[:1])
        y, coding = (None, "") if other is None else _second_table(other, ordinal, roles[1])
        check_units(plan, _column_types(frame, other))
        labels = TableLabels(x.labels, y and y.labels, x.skipped | (y.skipped if y else {}), coding)
        x_side, y_side, kept_rows = x.side(), y and y.side(), None
        if scheduled or y_side is None:
            check_totals(probed(x.values), frame.index)
        else:
            kept_rows, y_rows = shared_rows(*self.index(plan.options).sides, self.call.is_grouped)
            x_side = replace(x_side, values=x_side.values[:, kept_rows])
            y_side = replace(y_side, values=y_side.values[:, y_rows])
            check_totals([*probed(x_side.values), *probed(y_side.values)], frame.index[kept_rows])
        counts = x_side.width, None if y_side is None else y_side.width
        return Columns(x_side, y_side, labels, counts, kept_rows)

    def index(self, options: Options) -> RowIndex:
        other = None if self._other is None else row_labels(self._other, "the other input")
        return RowIndex(row_labels(self._frame, "the frame"), other)

    def with_set_labels(self, labels: Any, sets: SetsOfRows, options: Options) -> TableLabels:
        return labels._replace(sets=sets.labels())

    def job(self, request: Request, columns: Columns, schedule: Any) -> AnyJob:
        if self._chunks is None:
            return super().job(request, columns, schedule)
        plan, shape = request.plan, columns.x.variable_shape
        check_rows(plan, shape, shape)
        widest = max(count or 0 for count in columns.counts)
        auto = auto_width(plan, widest, shape[0], schedule.size or 1)
        x = _in_blocks(columns.x, self._chunks, auto)
        y = columns.y and _in_blocks(columns.y, self._chunks, auto)
        return LazyJob(plan, x, y, shipped_design(request.design), request.resources)
