"""Line up values and keys with the rows of a DataFrame, a Series or an array."""

from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.inputs.adapters.keys import key_column, key_values, listed_keys
from assoc_accessor.inputs.adapters.labels import is_label, named_columns
from assoc_accessor.inputs.adapters.pandas.variables import (
    LABELLED,
    as_table_or_array,
    read_values,
    second_variables,
)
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

    def __init__(self, call: Call, data: Any, frame: pd.DataFrame | None) -> None:
        Adapter.__init__(self, call)
        if frame is not None:
            check_separator(frame)
        self._frame, self._length = frame, len(data)
        self._index = data.index if isinstance(data, LABELLED) else None
        self._taken: list[int] = []  # the columns that options have named

    def _lined_up(self, given: Any, option: RowOption) -> Array:
        name = option.title
        if isinstance(given, list) and given and all(hasattr(item, "name") for item in given):
            return np.hstack([self._lined_up(item, option) for item in given])
        if isinstance(given, str):
            raise TypeError(
                f"{name}={given!r} names a column, but there is no frame. Pass the values."
            )
        data = as_table_or_array(given, name)
        values = _typed(data, option)
        if isinstance(data, LABELLED) and self._index is not None:
            places = matched_places(self._index, data.index, self.step, ("the data", name))
            return np.where(places[:, None] < 0, np.nan, values[places])
        if len(values) != self._length:
            raise ValueError(
                f"{name} has {len(values):,} rows and the data has {self._length:,}. Give one "
                "value for each row, or a Series, which aligns on its index."
            )
        return values

    def row_values(self, given: Any, option: RowOption) -> RowValues:
        frame = self._frame
        if frame is not None and (places := named_columns(frame.columns, given, option)):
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
        return key_values(key, name, self._index, self._length, self.step)

    def row_keys(self, given: Any, name: str) -> list[pd.Series]:
        frame = self._frame
        all_labels = (
            frame is not None
            and isinstance(given, list)
            and all(is_label(frame.columns, key) for key in given)
        )
        keys = listed_keys(given, name, None if all_labels else self._length)
        return [self._key(key, name) for key in keys]
