"""The adapter for the columns of a dask DataFrame."""

from collections.abc import Hashable
from typing import Any

import dask.dataframe as dd
import pandas as pd

from assoc_accessor.engine.plan import Plan
from assoc_accessor.inputs.adapters.dask.columns import DaskColumns
from assoc_accessor.inputs.adapters.dask.pairs import DaskPair
from assoc_accessor.inputs.adapters.dask.selection import Selected
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.adapters.pandas.tables import index_times
from assoc_accessor.inputs.adapters.protocol import NO_TARGET, Call, TableAdapter

_SERIES = (pd.Series, dd.Series)


class DaskTable(DaskColumns, TableAdapter):
    def __init__(
        self, call: Call, frame: Any, other: Any = None, target: Any = NO_TARGET, chunks: Any = None
    ) -> None:
        self._given = target if isinstance(target, _SERIES) else other
        self._target, self._chunks = target, chunks
        super().__init__(call, frame, self._given)

    @staticmethod
    def read_pair(call: Call, frame: Any, x: Any, y: Any) -> Any:
        return DaskPair(call, frame, x, y).read()

    @staticmethod
    def with_times(frame: Any, columns: list[Hashable], step: str | None) -> tuple[Any, Any]:
        if columns:  # within each partition, since the order of the rows need not change
            meta, set_index = frame._meta.set_index(columns), pd.DataFrame.set_index
            frame = frame.map_partitions(set_index, columns, meta=meta, clear_divisions=True)
        meta = pd.Series(index=frame._meta.index, dtype=float, name="time")
        return frame, frame.map_partitions(index_times, step, meta=meta)

    def _select(self, plan: Plan, scheduled: bool) -> list[Selected]:
        selector, frame, (x_role, y_role) = self._selector, self._frame, plan.method.roles
        y = []
        if self._given is not None:
            other = selector.beside(frame, self._given, "the other input", self.step, scheduled)
            self._other = other if scheduled else None
            if isinstance(self._given, _SERIES):
                y = [selector.required(other, [0], y_role)]
            else:
                y = [selector.usable(other, y_role)]
        elif self._target is not NO_TARGET:
            self._taken.append(place_of(frame.meta.columns, self._target))
            y = [selector.required(frame, self._taken[-1:], y_role)]
        return [selector.usable(frame, x_role, self._taken), *y]
