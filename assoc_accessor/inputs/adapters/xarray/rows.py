"""The dims of a field that a call reduces: time, with any members pooled, or those of a map."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from assoc_accessor.inference.choices import listing
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.adapters.xarray.arrays import core_dims
from assoc_accessor.inputs.alignment.axes import labels_along
from assoc_accessor.inputs.options.keywords import check_names, read_options
from assoc_accessor.inputs.schedules.scheduling import needs_schedule
from assoc_accessor.inputs.schedules.timelines import RowLabels
from assoc_accessor.inputs.time.dates import as_dates
from assoc_accessor.inputs.time.levels import time_labels
from assoc_accessor.inputs.time.removals import times_of


class RowDims(NamedTuple):
    dims: list[Hashable]  # in the order in which they are joined into rows
    time: Hashable  # the one of them that is time, or None. With a schedule it is the last
    scheduled: bool

    @property
    def of_series(self) -> list[Hashable]:
        """Those along which a Series or a plain array runs."""
        return self.dims if self.time is None else [self.time]

    def size(self, field: xr.DataArray) -> int:
        return math.prod(field.sizes[dim] for dim in self.dims)


def _time_dim(dims: list[Hashable], fields: Sequence[Any]) -> Hashable:
    """The one dim, or among several the one with dates or the name "time"; else None."""
    if len(dims) == 1:
        return dims[0]
    indexes = [getattr(field, "indexes", {}) for field in fields]
    dated = [d for d in dims if any(as_dates(index.get(d)) is not None for index in indexes)]
    if len(dated) == 1:
        return dated[0]
    return "time" if "time" in dims else None


def row_dims(call: Call, fields: Sequence[Any], dims: list[Hashable]) -> RowDims:
    """These are needed to line up the row options, so before there is a plan."""
    check_names(call.keywords)
    options = read_options(call.keywords, {"cluster": call.is_clustered})
    is_map = options.autocorrelation == "spatial" and len(dims) > 1
    time = None if is_map else _time_dim(dims, fields)
    index = next((f.indexes[time] for f in fields if time in getattr(f, "indexes", ())), None)
    if index is None and isinstance(fields[-1], pd.Series):
        index = fields[-1].index
    scheduled = needs_schedule(options, index, call.lags)
    scheduled = scheduled or (len(dims) > 1 and options.serial)
    if scheduled and time is not None:
        dims = [*(dim for dim in dims if dim != time), time]
    return RowDims(dims, time, scheduled)


def row_labels(field: xr.DataArray, dim: Hashable, name: str) -> RowLabels:
    index = labels_along(field, dim) if dim in field.indexes else None
    return RowLabels(index, field.sizes[dim], f"{dim!r} of {name}")


def with_members(field: xr.DataArray, like: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
    """The same series for each member, if the field has none of its own."""
    lacking = {dim: like.sizes[dim] for dim in dims if dim not in field.dims and dim in like.dims}
    labels = {dim: like[dim].variable for dim in lacking if dim in like.indexes}
    if not lacking:
        return field
    return field.drop_vars(lacking, errors="ignore").expand_dims(lacking).assign_coords(labels)


def along_stacked(series: Any, panel: xr.DataArray, dim: Hashable) -> Any:
    """A series on one level of a stacked dim of the panel, along that dim; else as it is."""
    stacked = panel.indexes.get(dim)
    if not isinstance(stacked, pd.MultiIndex):
        return series
    if isinstance(series, pd.Series) and series.index.name in filter(None, stacked.names):
        return series.set_axis(pd.MultiIndex.from_arrays([series.index]))
    if not isinstance(series, xr.DataArray) or dim in series.dims:
        return series
    for level in (name for name in series.dims if name in stacked.names and name in series.indexes):
        index = pd.MultiIndex.from_arrays([series.indexes[level]])
        moved = series.drop_vars([level]).rename({level: dim})
        return moved.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
    return series


def trend_times(
    data: xr.DataArray | xr.Dataset, dim: Any, step: str | None
) -> tuple[xr.DataArray, str]:
    """The times that a trend is measured against, and their unit."""
    dims = core_dims(dim, list(data.dims), "The data")
    time = _time_dim(dims, [data])
    if time is None:
        raise ValueError(f"A trend runs along time, but none of {listing(dims)} holds dates.")
    labels = data.indexes.get(time)
    index = None if labels is None else time_labels(labels)
    values = times_of(index, data.sizes[time], step, repr(time))
    times = xr.DataArray(values, None if index is None else data[time].coords, [time])
    times = times.reset_coords(drop=True)
    in_years = index is not None and (as_dates(index) is not None or index.dtype.kind == "m")
    return times, "year" if in_years else data[time].attrs.get("units", f"unit of {time}")
