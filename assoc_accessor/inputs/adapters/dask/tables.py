"""The adapter for the columns of a dask DataFrame."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd

from assoc_accessor.engine.plan import Plan
from assoc_accessor.inputs.adapters.dask.columns import DaskColumns
from assoc_accessor.inputs.adapters.dask.pairs import DaskPair
from assoc_accessor.inputs.adapters.dask.selection import Selected
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.adapters.pandas.tables import index_times, indexed_by, named_levels
from assoc_accessor.inputs.adapters.panels import in_each_unit
from assoc_accessor.inputs.adapters.protocol import NO_TARGET, Call, TableAdapter
from assoc_accessor.inputs.alignment.panels import shared_levels
from assoc_accessor.inputs.options.schedule_keywords import AGAINST_TIME

_SERIES = (pd.Series, dd.Series)


def _reindexed(frame: dd.DataFrame, change: Callable[[pd.DataFrame], pd.DataFrame]) -> dd.DataFrame:
    return frame.map_partitions(change, meta=change(frame._meta), clear_divisions=True)


class DaskTable(DaskColumns, TableAdapter):
    def __init__(
        self, call: Call, frame: Any, other: Any = None, target: Any = NO_TARGET, chunks: Any = None
    ) -> None:
        self._given = target if isinstance(target, _SERIES) else other
        self._target, self._chunks = target, chunks
        if isinstance(self._given, pd.Series | pd.DataFrame):
            panel = self._given.index
            if shared_levels(panel, frame._meta.index):
                frame = _reindexed(frame, partial(in_each_unit, panel=panel))
        super().__init__(call, frame, self._given)

    @staticmethod
    def read_pair(call: Call, frame: Any, x: Any, y: Any) -> Any:
        return DaskPair(call, frame, x, y).read()

    @staticmethod
    def with_times(call: Call, frame: Any, columns: list[Hashable]) -> tuple[Any, Any]:
        if columns:  # within each partition, since the order of the rows need not change
            levels = named_levels(call, frame._meta)
            frame = _reindexed(frame, partial(indexed_by, columns=columns, levels=levels))
        meta = pd.Series(index=frame._meta.index, dtype=float, name="time")
        step, level = call.keywords.get("step"), call.keywords[AGAINST_TIME]
        return frame, frame.map_partitions(index_times, step, level, meta=meta)

    def _select(self, plan: Plan, scheduled: bool) -> list[Selected]:
        selector, frame, (x_role, y_role) = self._selector, self._frame, plan.method.roles
        y = []
        if self._given is not None:
            other = selector.beside(frame, self._given, "the other input", self.call, scheduled)
            self._other = other if scheduled else None
            if isinstance(self._given, _SERIES):
                y = [selector.required(other, [0], y_role)]
            else:
                y = [selector.usable(other, y_role)]
        elif self._target is not NO_TARGET:
            self._taken.append(place_of(frame.meta.columns, self._target))
            y = [selector.required(frame, self._taken[-1:], y_role)]
        return [selector.usable(frame, x_role, self._taken), *y]
