"""The dims and coordinates of a result on fields."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.inputs.reading import GridLabels
from assoc_accessor.inputs.schedules.scheduling import SetsOfRows
from assoc_accessor.inputs.time.periods import PERIODS, regular_step


def kept_coords(
    fields: Sequence[xr.DataArray], dims: list[Hashable]
) -> dict[Hashable, xr.Variable]:
    """The coordinates that outlive `dims`, less scalars on which the inputs disagree."""
    kept: dict[Hashable, xr.Variable] = {}
    clashing = set()
    for field in fields:
        for name, coord in field.coords.variables.items():
            if set(coord.dims) & set(dims):
                continue
            first = kept.setdefault(name, coord)
            in_memory = first.chunks is None and coord.chunks is None
            if first.ndim == 0 and coord.ndim > 0:
                kept[name] = coord
            elif first.ndim == 0 and not (in_memory and first.equals(coord)):
                clashing.add(name)
    return {name: coord for name, coord in kept.items() if coord.ndim or name not in clashing}


def second_name(name: Hashable) -> str:
    return f"{name}_2"


def second_coords(
    field: xr.DataArray, coords: Mapping[Hashable, xr.Variable]
) -> dict[Hashable, xr.Variable]:
    """The coordinates again, for y. A stacked dim stays one, so that it unstacks."""
    stacked: dict[Hashable, xr.Variable] = {}
    for dim in field.dims:
        if dim in coords and isinstance(index := field.indexes.get(dim), pd.MultiIndex):
            renamed = index.set_names(list(map(second_name, index.names)))
            stacked |= xr.Coordinates.from_pandas_multiindex(renamed, second_name(dim)).variables
    second: dict[Hashable, xr.Variable] = {}
    for label, coord in coords.items():
        if coord.ndim:
            name, dims = second_name(label), list(map(second_name, coord.dims))
            copy = stacked.get(name)
            copy = xr.Variable(dims, coord.to_base_variable().data) if copy is None else copy
            copy.attrs = {k: v for k, v in coord.attrs.items() if k not in ("axis", "bounds")}
            second[name] = copy
    return second


def lag_attrs(
    x: xr.DataArray, y: xr.DataArray | None, time: Hashable, step: str | None
) -> dict[str, str]:
    """Who leads, and in what unit. As `units`, xarray would read the lags back as durations."""
    if step not in PERIODS:
        indexes = (f.indexes[time] for f in (y, x) if f is not None and time in f.indexes)
        step = regular_step(next(indexes, None)) or "step"
    attrs = {"long_name": f"{step}s by which the other input leads", "step": str(step)}
    # A series that was cut from the field keeps its name, which would say nothing.
    if y is not None and y.name is not None and y.name != x.name:
        return attrs | {"leader": str(y.name)}
    return attrs | ({"leader": "index"} if y is not None and y.ndim == 1 else {})


def with_set_dims(
    labels: GridLabels, sets: SetsOfRows, x: xr.DataArray, time: Hashable, of_lags: dict[str, str]
) -> GridLabels:
    """With a dim for the lags and for each key of `by`. Windows keep the dim of time."""
    sizes: dict[Hashable, int] = {}
    dims, coords, groups = list(labels.dims), dict(labels.coords), sets.groups
    group_dims, order = [], {}
    if sets.lags is not None:
        sizes["lag"] = len(sets.lags)
        coords["lag"] = xr.Variable("lag", sets.lags, of_lags)
        dims.insert(0, "lag")
    if sets.windows is not None:
        sizes[time] = sets.windows.size
        own = x.isel({time: sets.windows}).coords
        stacked = own.indexes[time].names if time in own.indexes else ()
        coords |= {name: c for name, c in own.variables.items() if c.dims == (time,)}
        later = x.dims[x.dims.index(time) :]
        dims.insert(next((at for at, d in enumerate(dims) if d in later), len(dims)), time)
        if groups is not None:
            for key in map(groups.get_level_values, range(groups.nlevels)):
                if key.name != time and key.name not in stacked:
                    coords[key.name] = xr.Variable([time], np.asarray(key))
        if groups is not None or (sets.steps is not None and sets.steps.nlevels > 1):
            order[time] = sets.windows.argsort()
    elif groups is not None:
        for level in groups.levels if isinstance(groups, pd.MultiIndex) else [groups]:
            group_dims.append(level.name)
            sizes[level.name] = len(level)
            coords[level.name] = xr.Variable([level.name], np.asarray(level))
    sizes, dims = sizes | labels.sizes, group_dims + dims
    return labels._replace(sizes=sizes, dims=dims, coords=coords, groups=group_dims, order=order)
