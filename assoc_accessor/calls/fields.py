"""The calls on xarray objects. It imports xarray, so the accessors import it on first use."""

from typing import Any

import pandas as pd
import xarray as xr

from assoc_accessor.calls.route import answer
from assoc_accessor.calls.trends import against_time
from assoc_accessor.engine.plan import SLOPE_FIELDS
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.adapters.xarray.maps import FieldMap, read_variable_maps
from assoc_accessor.inputs.adapters.xarray.matrices import CellMatrix, VariableMatrix
from assoc_accessor.inputs.adapters.xarray.rows import trend_times
from assoc_accessor.inputs.options.row_options import SECOND_PAIR
from assoc_accessor.inputs.reader import read
from assoc_accessor.results.datasets import along_variables, grid_dataset


def field_map(call: Call, data: xr.DataArray | xr.Dataset, other: Any, dim: Any) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        return answer(read_variable_maps(call, data, other, dim), along_variables)
    return answer([read(FieldMap, call, data, other, dim)], grid_dataset)


def field_matrix(call: Call, data: xr.DataArray | xr.Dataset, dim: Any) -> xr.Dataset:
    adapter_type = VariableMatrix if isinstance(data, xr.Dataset) else CellMatrix
    return answer([read(adapter_type, call, data, dim)], grid_dataset)


def field_trend(call: Call, data: xr.DataArray | xr.Dataset, dim: Any) -> xr.Dataset:
    times, unit = trend_times(data, dim, call.keywords.get("step"))
    result = field_map(against_time(call), data, times, dim)
    for name in set(SLOPE_FIELDS) & set(result):
        result[name].attrs["long_name"] += f", per {unit}"
    return result


def field_difference(call: Call, x: xr.DataArray, first: Any, second: Any, dim: Any) -> xr.Dataset:
    if second is None or isinstance(second, pd.DataFrame | xr.Dataset | dict | str):
        raise TypeError(f"second must be a DataArray or a Series, not {type(second).__name__}.")
    return field_map(
        call._replace(keywords={**call.keywords, SECOND_PAIR: [second]}), x, first, dim
    )
