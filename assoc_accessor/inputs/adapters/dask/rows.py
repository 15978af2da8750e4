"""Line up values and keys with the rows of a dask DataFrame, and index those rows, in tasks."""

from collections.abc import Callable
from functools import partial
from operator import getitem
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import shipped, task
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.dask.partitions import Partitions, joined
from assoc_accessor.inputs.adapters.dask.selection import TABLES, Selector
from assoc_accessor.inputs.adapters.keys import key_column, key_values, listed_keys
from assoc_accessor.inputs.adapters.labels import is_label, named_columns, place_of
from assoc_accessor.inputs.adapters.panels import columns_and_levels, level_names_in
from assoc_accessor.inputs.adapters.protocol import Adapter, Call, RowValues
from assoc_accessor.inputs.notes import notes_of
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.options.row_options import ROW_KEYWORDS, Kind, RowOption
from assoc_accessor.inputs.reading import TableLabels
from assoc_accessor.inputs.schedules.groups import contrast_places
from assoc_accessor.inputs.schedules.lags import read_lags
from assoc_accessor.inputs.schedules.scheduling import (
    RowIndex,
    SetsOfRows,
    count_sets,
    needs_schedule,
    schedule_rows,
)
from assoc_accessor.inputs.schedules.timelines import RowLabels
from assoc_accessor.inputs.values.columns import required_amounts, required_block
from assoc_accessor.inputs.values.misread import check_separator
from assoc_accessor.kernels.arrays import Array


def _amounts(name: str, frame: pd.DataFrame) -> Array:
    return required_amounts(frame.iloc[:, 0], name)[:, None]


def _numbers(*frames: pd.DataFrame) -> Array:
    return np.vstack([required_block(frame, ordinal=False).values for frame in frames]).T


def _column_key(*parts: pd.DataFrame) -> pd.Series:
    return joined(*parts).iloc[:, 0]


def _aligned_key(key: Any, name: str, index: pd.Index, step: str | None) -> pd.Series:
    return key_values(key, name, index, len(index), step)


def _whole_series(name: Any, *parts: pd.DataFrame) -> pd.Series:
    return pd.concat(parts).iloc[:, 0].rename(name)


def _row_index(x: pd.Index, y: pd.Index | None = None) -> RowIndex:
    other = None if y is None else RowLabels(y, len(y), "the other input")
    return RowIndex(RowLabels(x, len(x), "the frame"), other)


class DaskRows(Adapter):
    def __init__(self, call: Call, frame: dd.DataFrame, other: Any = None) -> None:
        Adapter.__init__(self, call)
        check_separator(frame._meta)
        # Keys are matched on the whole index, but numbers partition by partition.
        numeric = (key for key, option in ROW_KEYWORDS.items() if option.kind is not Kind.LABELS)
        inputs = [other, *map(call.keywords.get, numeric)]
        self._frame = Partitions.of(frame, alone=not any(isinstance(i, TABLES) for i in inputs))
        self._other: Partitions | None = None  # y, if it has rows of its own
        self._selector = Selector()
        self._taken: list[int] = []  # the columns that options have named

    def _with_levels(self, names: list[Any], option: RowOption) -> Partitions:
        """Columns and levels of the index, as columns."""
        meta, pick = self._frame.meta, partial(columns_and_levels, names=names, option=option)
        places = [place_of(meta.columns, name) for name in names if is_label(meta.columns, name)]
        self._taken += places
        return Partitions(list(map(task(pick, "levels"), self._frame.parts)), pick(meta))

    def row_values(self, given: Any, option: RowOption) -> RowValues:
        source, required, meta = self._frame, self._selector.required, self._frame.meta
        if names := level_names_in(given, meta.columns, meta.index):
            source = self._with_levels(names, option)
        elif places := named_columns(meta.columns, given, option):
            self._taken += places
        else:
            source = self._selector.beside(source, given, option.title, self.call)
        if source is not self._frame:
            places = list(range(source.meta.shape[1]))
        if option.kind is Kind.AMOUNT:
            values = task(_amounts, "design")(
                option.title, required(source, places, None).gathered()
            )
            return RowValues(values, len(places))
        if option.kind is Kind.VARIABLES:
            roles = method_record(self.call.method).roles[-len(places) :]
            parts = [required(source, [at], role) for at, role in zip(places, roles, strict=True)]
        else:
            parts = [required(source, places, Role.EITHER)]
        values = task(_numbers, "design")(*(part.gathered() for part in parts))
        return RowValues(values, len(places))

    def _key_column(self, key: Any, name: str) -> int | None:
        return key_column(self._frame.meta.columns, self._frame.meta.index.names, key, name)

    def _key(self, key: Any, name: str) -> Delayed:
        if (place := self._key_column(key, name)) is not None:
            self._taken.append(place)
            return task(_column_key, "groups")(*self._frame.pieces([place]))
        if isinstance(key, dd.Series):
            key = task(_whole_series, "groups")(key.name, *Partitions.apart(key).parts)
        align = task(_aligned_key, "groups")
        return align(shipped(key, "groups"), name, self._frame.index, self.step)

    def row_keys(self, given: Any, name: str) -> list[Delayed]:
        return [self._key(key, name) for key in listed_keys(given, name)]

    def _refuse_by_types(self, options: Options) -> None:
        """Refuse at once the schedules that the types of the index and of the groups rule out."""
        meta, lags = self._frame.meta, read_lags(self.call.lags)
        if meta.index.dtype != object:
            notes_of(schedule_rows, options, _row_index(meta.index), lags, None)
        keys = listed_keys(self.call.keywords["by"], "by") if options.contrast else []
        if len(keys) == 1 and (place := self._key_column(keys[0], "by")) is not None:
            key = meta.iloc[:, place]
            if isinstance(key.dtype, pd.CategoricalDtype) and dd.utils.has_known_categories(key):
                contrast_places(key.cat.categories, options.contrast)

    def needs_schedule(self, plan: Plan) -> bool:
        options, index = plan.options, self._frame.meta.index
        may_be_dates = index.dtype == object  # of any calendar
        needed = needs_schedule(options, index, self.call.lags)
        needed = needed or (options.serial and may_be_dates)
        if needed:
            self._refuse_by_types(options)
        return needed

    def index(self, options: Options) -> Delayed:
        return task(_row_index, "index")(self._frame.index, self._other and self._other.index)

    def may_be_panel(self) -> bool:
        return self.call.is_clustered or self._frame.meta.index.nlevels > 1

    def evaluate(self, function: Callable[..., Any], name: str, *args: Any) -> Delayed:
        with_notes = task(notes_of, name)(function, *args)
        self._selector.checks.append(task(getitem, name)(with_notes, 1))
        return task(getitem, name)(with_notes, 0)

    def with_set_labels(self, labels: TableLabels, sets: Delayed, options: Options) -> TableLabels:
        lags = read_lags(self.call.lags)
        if count_sets(options, lags) is None:
            return labels._replace(sets=task(SetsOfRows.labels, "schedule")(sets))
        return labels._replace(sets=lags and pd.Index(lags, name="lag"))
