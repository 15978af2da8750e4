"""Line up values and keys with the rows of a DataFrame, a Series or an array."""

from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.inputs.adapters.keys import key_column, key_values, listed_keys
from assoc_accessor.inputs.adapters.labels import is_label, named_columns, place_of
from assoc_accessor.inputs.adapters.pandas.variables import (
    LABELLED,
    as_table_or_array,
    read_values,
    second_variables,
)
from assoc_accessor.inputs.adapters.panels import columns_and_levels, level_names_in
from assoc_accessor.inputs.adapters.protocol import Adapter, Call, RowValues
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.options.row_options import Kind, RowOption
from assoc_accessor.inputs.time.periods import matched_places
from assoc_accessor.inputs.values.columns import required_amounts
from assoc_accessor.inputs.values.misread import check_separator
from assoc_accessor.inputs.values.nominal import tagged_covariates
from assoc_accessor.kernels.arrays import Array


def _typed(data: Any, option: RowOption) -> Array:
    """(n, k) numbers, from what `as_table_or_array` gives."""
    if option.kind is Kind.AMOUNT:
        columns = (column for _, column in pd.DataFrame(data).items())
        return np.array([required_amounts(column, option.title) for column in columns]).T
    values = read_values(tagged_covariates(data), option.title, ordinal=False)
    return values if values.ndim == 2 else values[:, None]


class PandasRows(Adapter):
    """Options follow the rows of `data`, and may name the columns of `frame` if there is one."""

    def __init__(
        self, call: Call, data: Any, frame: pd.DataFrame | None, panel: Any = None
    ) -> None:
        """If `data` has been spread over the units of a `panel`, plain values follow that."""
        Adapter.__init__(self, call)
        self._panel = panel
        if frame is not None:
            check_separator(frame)
        self._frame, self._length = frame, len(data)
        self._index = data.index if isinstance(data, LABELLED) else None
        self._taken: list[int] = []  # the columns that options have named

    def _labelled(self, values: Any) -> Any:
        is_plain = not (isinstance(values, LABELLED) or hasattr(values, "dims"))
        if self._panel is None or not is_plain or np.shape(values)[:1] != (len(self._panel),):
            return values
        table = pd.Series(values) if np.ndim(values) == 1 else pd.DataFrame(values)
        return table.set_axis(self._panel.index)

    def _lined_up(self, given: Any, option: RowOption) -> Array:
        name = option.title
        if isinstance(given, list) and given and all(hasattr(item, "name") for item in given):
            return np.hstack([self._lined_up(item, option) for item in given])
        if isinstance(given, str):
            raise TypeError(
                f"{name}={given!r} names a column, but there is no frame. Pass the values."
            )
        data = self._labelled(as_table_or_array(given, name))
        values = _typed(data, option)
        if isinstance(data, LABELLED) and self._index is not None:
            names, grouped = ("the data", name), self.call.is_grouped
            places = matched_places(self._index, data.index, self.step, names, grouped)
            return np.where(places[:, None] < 0, np.nan, values[places])
        if len(values) != self._length:
            raise ValueError(
                f"{name} has {len(values):,} rows and the data has {self._length:,}. Give one "
                "value for each row, or a Series, which aligns on its index."
            )
        return values

    def row_values(self, given: Any, option: RowOption) -> RowValues:
        frame = self._frame
        source = pd.DataFrame(index=self._index) if frame is None else frame
        if names := level_names_in(given, source.columns, source.index):
            own = [name for name in names if is_label(source.columns, name)]
            self._taken += [place_of(source.columns, name) for name in own]
            given = columns_and_levels(source, names, option)
        elif frame is not None and (places := named_columns(frame.columns, given, option)):
            self._taken += places
            given = frame.iloc[:, places]
        if option.kind is Kind.VARIABLES:
            values = second_variables(method_record(self.call.method), given, option.title)
        else:
            values = self._lined_up(given, option)
        return RowValues(values, values.shape[-1])

    def _key(self, key: Any, name: str) -> pd.Series:
        if (frame := self._frame) is not None:
            place = key_column(frame.columns, frame.index.names, key, name)
            if place is not None:
                self._taken.append(place)
                return frame.iloc[:, place]
        return key_values(self._labelled(key), name, self._index, self._length, self.step)

    def row_keys(self, given: Any, name: str) -> list[pd.Series]:
        frame = self._frame
        all_labels = (
            frame is not None
            and isinstance(given, list)
            and all(is_label(frame.columns, key) for key in given)
        )
        rows = self._length if self._panel is None else len(self._panel)
        keys = listed_keys(given, name, None if all_labels else rows)
        return [self._key(key, name) for key in keys]
