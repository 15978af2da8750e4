"""The dims of a field that a call reduces: time, with any members pooled, or those of a map."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.adapters.xarray.arrays import as_field, places_along
from assoc_accessor.inputs.adapters.xarray.patterns import regular_grid
from assoc_accessor.inputs.alignment.axes import labels_along
from assoc_accessor.inputs.reading import GridLabels
from assoc_accessor.inputs.schedules.groups import (
    Groups,
    groups_of,
    key_values,
    listed_keys,
    taken_key,
)
from assoc_accessor.inputs.schedules.lags import Along, read_lags
from assoc_accessor.inputs.schedules.scheduling import Rows, schedule_rows
from assoc_accessor.inputs.time.dates import as_dates
from assoc_accessor.inputs.time.periods import PERIODS, regular_step


class FieldRows(NamedTuple):
    x: xr.DataArray
    dims: list[Hashable]  # in the order in which they are joined into rows
    time: Hashable  # the last of them, if the call needs one to shift or persist; else None
    step: str | None

    @property
    def size(self) -> int:
        return math.prod(self.x.sizes[dim] for dim in self.dims)

    @property
    def series_dims(self) -> list[Hashable]:
        """Those along which a Series or a plain array runs."""
        return self.dims if self.time is None else [self.time]


def time_dim(dims: list[Hashable], fields: Sequence[Any]) -> Hashable:
    """The one dim, or among several the one with dates or the name "time"; else None."""
    if len(dims) == 1:
        return dims[0]
    indexes = [getattr(field, "indexes", {}) for field in fields]
    dated = [d for d in dims if any(as_dates(index.get(d)) is not None for index in indexes)]
    return dated[0] if len(dated) == 1 else "time" if "time" in dims else None


def along(field: xr.DataArray, dim: Hashable, name: str) -> Along:
    index = labels_along(field, dim) if dim in field.indexes else None
    return Along(index, field.sizes[dim], f"{dim!r} of {name}")


def with_members(field: xr.DataArray, like: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
    """The same series for each member, if the field has none of its own."""
    lacking = {dim: like.sizes[dim] for dim in dims if dim not in field.dims and dim in like.dims}
    labels = {dim: like[dim].variable for dim in lacking if dim in like.indexes}
    if not lacking:
        return field
    return field.drop_vars(lacking, errors="ignore").expand_dims(lacking).assign_coords(labels)


def _key(rows: FieldRows, key: Any) -> pd.Series:
    """A value for each row."""
    x = rows.x
    if isinstance(key, str):
        try:
            key = x[key]
        except (KeyError, AttributeError):
            raise ValueError(
                f"by={key!r} is no coordinate, nor a part of a date such as 'time.season'."
                f"{suggestion(key, x.coords)} The coordinates are {listing(x.coords)}."
            ) from None
    if isinstance(key, xr.DataArray):
        data = key.compute().data
        values = pd.Series(data if key.ndim == 1 else data.ravel(), name=key.name)
        given = xr.DataArray(np.arange(key.size).reshape(key.shape), key.coords, key.dims)
    else:
        values = key if isinstance(key, pd.Series) else key_values(key, None, len(key), None)
        numbered = pd.Series(np.arange(len(values)), values.index)
        given = as_field(numbered if values is key else numbered.values, rows.series_dims, "by")
    if not (given.ndim and set(given.dims) <= set(rows.dims)):
        raise ValueError(
            f"by groups the rows, so it must vary along dim ({listing(rows.dims)}) and nothing "
            f"else, but has the dims {list(given.dims)}. Select one series of it."
        )
    numbers = given.variable
    for dim in given.dims:
        step = rows.step if dim == rows.time else None
        places = places_along(x, given, dim, ("the data", "by"), step)
        numbers = numbers.isel({dim: places}).where(xr.Variable([dim], places >= 0), -1)
    flat = numbers.set_dims({dim: x.sizes[dim] for dim in rows.dims}).values.ravel()
    return taken_key(values, flat).rename("group" if values.name is None else values.name)


def _groups(rows: FieldRows, by: Any) -> Groups | None:
    if by is None:
        return None
    names = isinstance(by, list) and all(
        isinstance(key, str) and key in rows.x.coords for key in by
    )
    keys = listed_keys(by, None if names else rows.size)
    return groups_of([_key(rows, key) for key in keys], every_combination=True)


def schedule_field(
    options: Options,
    rows: FieldRows,
    y: xr.DataArray | None,
    names: tuple[str, str],
    lags: Any,
    by: Any,
) -> Rows:
    x, time, groups = rows.x, rows.time, _groups(rows, by)
    if time is not None:
        members = math.prod(x.sizes[dim] for dim in rows.dims[:-1])
        of_y = None if y is None else along(y, time, names[1])
        return schedule_rows(
            options, along(x, time, names[0]), of_y, read_lags(lags), groups, members
        )
    spatial = options.autocorrelation == "spatial"
    in_time = options.step or options.remove or options.window or (options.serial and not spatial)
    if lags is not None or in_time:
        raise ValueError(
            "lags, step, remove, window, block_size and the corrections for persistence run along "
            f"one dimension, but dim names {len(rows.dims)}, and none holds dates. For a map use "
            'autocorrelation="spatial"; to pool members, give the other dim its dates.'
        )
    grid = regular_grid(x, rows.dims) if spatial else None
    return schedule_rows(options, Along(None, rows.size, names[0]), None, None, groups, grid=grid)


def _lag_attrs(rows: FieldRows, y: xr.DataArray | None) -> dict[str, str]:
    """Who leads, and in what unit. As `units`, xarray would read the lags back as durations."""
    index = next(
        (f.indexes[rows.time] for f in (y, rows.x) if f is not None and rows.time in f.indexes),
        None,
    )
    step = rows.step if rows.step in PERIODS else regular_step(index) or "step"
    attrs = {"long_name": f"{step}s by which the other input leads", "step": str(step)}
    # A series that was cut from the field keeps its name, which would say nothing.
    if y is not None and y.name is not None and y.name != rows.x.name:
        return attrs | {"leader": str(y.name)}
    return attrs | ({"leader": "index"} if y is not None and y.ndim == 1 else {})


def stacked_labels(
    labels: GridLabels, rows: Rows, field_rows: FieldRows, y: xr.DataArray | None
) -> GridLabels:
    """With a dim for the lags and for each key of `by`. Windows keep their own dim."""
    sizes: dict[Hashable, int] = {}
    x, time, coords, groups = field_rows.x, field_rows.time, dict(labels.coords), rows.groups
    dims, lead, order = list(labels.dims), [], {}
    if rows.lags is not None:
        attrs = _lag_attrs(field_rows, y)
        sizes["lag"], coords["lag"] = len(rows.lags), xr.Variable("lag", rows.lags, attrs)
        dims.insert(0, "lag")
    if rows.windows is not None:
        sizes[time] = rows.windows.size
        kept: Mapping[Hashable, Any] = x.isel({time: rows.windows}).coords.variables
        coords |= {name: c for name, c in kept.items() if c.dims == (time,)}
        later = x.dims[x.dims.index(time) :]
        dims.insert(next((at for at, d in enumerate(dims) if d in later), len(dims)), time)
        if groups is not None:
            each = (groups.get_level_values(at) for at in range(groups.nlevels))
            coords |= {
                key.name: xr.Variable([time], np.asarray(key)) for key in each if key.name != time
            }
            order[time] = rows.windows.argsort()
    elif groups is not None:
        for level in groups.levels if isinstance(groups, pd.MultiIndex) else [groups]:
            lead.append(level.name)
            sizes[level.name], coords[level.name] = (
                len(level),
                xr.Variable([level.name], np.asarray(level)),
            )
    return labels._replace(
        sizes=sizes | labels.sizes, dims=lead + dims, coords=coords, groups=lead, order=order
    )
