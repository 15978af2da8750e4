"""Panels in pandas objects: a series spread over the units, and levels named as columns are."""

from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.inputs.adapters.labels import is_label, place_of
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.alignment.panels import for_each_unit, has_repeats_of, shared_levels
from assoc_accessor.inputs.options.row_options import Kind, RowOption
from assoc_accessor.inputs.time.levels import holds_numbers, on_levels, time_levels
from assoc_accessor.inputs.time.periods import matched_places
from assoc_accessor.kernels.arrays import Ints


def rows_at(table: pd.DataFrame, places: Ints) -> pd.DataFrame:
    """A place of -1 is a row of gaps."""
    table = table.reset_index(drop=True)
    if (places < 0).any():  # plain integers and booleans would lose digits or their type to NaN
        for place, dtype in enumerate(table.dtypes):
            if isinstance(dtype, np.dtype) and dtype.kind in "iub":
                table.isetitem(place, pd.array(table.iloc[:, place].to_numpy()))
    return table.reindex(places)


def in_each_unit(data: Any, panel: pd.MultiIndex) -> Any:
    """The whole of a Series or DataFrame, once for each unit."""
    index, rows = for_each_unit(data.index, panel)
    return data.iloc[rows].set_axis(index)


def spread_over(data: Any, panel: Any, call: Call) -> Any:
    """x with a row for each of y's, if many of those meet one of its own; otherwise x itself."""
    if not all(isinstance(side, pd.Series | pd.DataFrame) for side in (data, panel)):
        return data
    if not has_repeats_of(panel.index, data.index, call.is_grouped):
        return data
    if call.needs_whole_record and shared_levels(panel.index, data.index):
        return in_each_unit(data, panel.index)
    step, names = call.keywords.get("step"), ("y", "x")
    places = matched_places(panel.index, data.index, step, names, call.is_grouped)
    table = rows_at(pd.DataFrame(data), places).set_axis(panel.index)
    return table if data.ndim == 2 else table.iloc[:, 0].rename(data.name)


def level_names_in(given: Any, columns: pd.Index, index: pd.Index) -> list[Any]:
    """What an option names, if any of that is a level of the index and no column."""
    names = given if isinstance(given, list) else [given]
    levels = [name for name in index.names if isinstance(name, str) and not is_label(columns, name)]
    return names if any(isinstance(name, str) and name in levels for name in names) else []


def _level_values(index: pd.Index, name: str, option: RowOption) -> pd.Series:
    """Whole numbers beside the time are the labels of units, so as covariates they are nominal."""
    place = index.names.index(name)
    values = pd.Series(on_levels(index, [place]))
    time = time_levels(index).places if isinstance(index, pd.MultiIndex) else []
    is_unit = bool(time) and place not in time and holds_numbers(index.levels[place], "iu")
    return values.astype("category") if is_unit and option.kind is Kind.COVARIATES else values


def columns_and_levels(frame: pd.DataFrame, names: list[Any], option: RowOption) -> pd.DataFrame:
    """A column for each name, which is one of the frame's or a level of its index."""
    columns = [
        _level_values(frame.index, name, option)
        if level_names_in(name, frame.columns, frame.index)
        else frame.iloc[:, place_of(frame.columns, name)].reset_index(drop=True)
        for name in names
    ]
    return pd.concat(columns, axis=1).set_axis(frame.index)
