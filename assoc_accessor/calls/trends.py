"""The association of each series with time, and its slope."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pandas as pd

from assoc_accessor.calls.fields import field_map, variable_maps
from assoc_accessor.calls.tables import against_target
from assoc_accessor.engine.plan import SLOPE_FIELDS
from assoc_accessor.engine.tasks import is_lazy
from assoc_accessor.inference.choices import listing
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.options.plans import make_plan
from assoc_accessor.inputs.options.schedule_keywords import AGAINST_TIME
from assoc_accessor.inputs.time.dates import as_dates
from assoc_accessor.inputs.time.removals import times_of
from assoc_accessor.methods.protocols import Slope

if TYPE_CHECKING:
    import xarray as xr


def _against_time(method: Any, keywords: Any) -> dict[str, Any]:
    for name in ("slope", "contrast"):
        if keywords.get(name) is not None:
            raise ValueError(
                f"A trend takes no {name}=: it gives its own slope on time, where the method has "
                "one, and with by= one for each group."
            )
    slope = "xy" if make_plan(method, {}, {}).method.get(Slope) else None
    return {**keywords, "slope": slope, AGAINST_TIME: True}


def field_trend(
    data: xr.DataArray | xr.Dataset, method: Any, dim: Any, keywords: Any
) -> xr.Dataset:
    import xarray as xr

    from assoc_accessor.inputs.adapters.xarray.arrays import core_dims
    from assoc_accessor.inputs.adapters.xarray.rows import time_dim

    dims = core_dims(dim, list(data.dims), "The data")
    time: Hashable = time_dim(dims, [data])
    if time is None:
        raise ValueError(f"A trend runs along time, but none of {listing(dims)} holds dates.")
    index = data.indexes.get(time)
    values = times_of(index, data.sizes[time], keywords.get("step"), repr(time))
    times = xr.DataArray(values, {} if index is None else {time: data[time].variable}, [time])
    call: Any = variable_maps if isinstance(data, xr.Dataset) else field_map
    result = call(data, times, method, dim, None, _against_time(method, keywords))
    in_years = index is not None and (as_dates(index) is not None or index.dtype.kind == "m")
    unit = "year" if in_years else data[time].attrs.get("units", f"unit of {time}")
    for name in set(SLOPE_FIELDS) & set(result):
        result[name].attrs["long_name"] += f", per {unit}"
    return result


def _times(part: pd.DataFrame, step: str | None) -> pd.Series:
    return pd.Series(times_of(part.index, len(part), step, "the index"), part.index, name="time")


def _indexed(frame: Any, dim: Any) -> Any:
    """The default of "time" also means the index, whatever that is called."""
    if dim == frame.index.name or (dim == "time" and "time" not in frame.columns):
        return frame
    label = frame.columns[place_of(frame.columns, dim)]
    if isinstance(frame, pd.DataFrame):
        return frame.set_index(label)
    meta = frame._meta.set_index(label)
    return frame.map_partitions(pd.DataFrame.set_index, label, meta=meta, clear_divisions=True)


def table_trend(frame: Any, method: Any, dim: Any, keywords: Any) -> Any:
    frame, step = _indexed(frame, dim), keywords.get("step")
    if is_lazy(frame):
        meta = pd.Series(index=frame._meta.index, dtype=float, name="time")
        times = frame.map_partitions(_times, step, meta=meta)
    else:
        times = _times(frame, step)
    return against_target(frame, times, method, _against_time(method, keywords))
