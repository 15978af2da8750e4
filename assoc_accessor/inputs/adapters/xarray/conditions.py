"""Weights and covariates of a field: one series for all its cells, or fields of their own."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.inference.choices import listing
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.xarray.arrays import as_field, places_along, series_of
from assoc_accessor.inputs.adapters.xarray.nominal import nominal_field
from assoc_accessor.inputs.adapters.xarray.rows import FieldRows
from assoc_accessor.inputs.options.plans import (
    CONDITIONS,
    condition_title,
    side_by_side,
    weight_values,
)


def _listed(value: Any, like: xr.DataArray) -> Iterator[Any]:
    if isinstance(value, Mapping | pd.DataFrame):
        value = [column for _, column in value.items()]
    if isinstance(value, list) and value and not np.isscalar(value[0]):
        for item in value:
            yield from _listed(item, like)
    else:
        yield like[value] if isinstance(value, str) and value in like.coords else value


def condition_dims(keywords: Mapping[str, Any], like: xr.DataArray) -> set[Hashable]:
    """The dims along which any of them varies."""
    given = (item for name in CONDITIONS for item in _listed(keywords.get(name), like))
    return {dim for item in given if isinstance(item, xr.DataArray) for dim in item.dims}


def _numbers(field: xr.DataArray, rows: FieldRows, name: str) -> xr.Variable:
    if name != "weights":
        core = [dim for dim in rows.dims if dim in field.dims]
        field = field.transpose(..., *core)
        data = series_of(field, field.dims, len(core), ordinal=False)
    elif field.dtype.kind == "m":
        data = field.data / np.timedelta64(1, "s")
    elif field.dtype.kind in "MO":
        data = weight_values(pd.Series(field.values.ravel()))
    else:
        data = field.data
    return xr.Variable(field.dims, data.reshape(field.shape).astype(np.float64))


def _channel(rows: FieldRows, cells: Mapping[Hashable, xr.DataArray], value: Any, name: str) -> Any:
    title = condition_title(name)
    if name == "covariates":
        value = nominal_field(value, name, Role.EITHER, by_flags=False)[0]
    field = as_field(value, rows.series_dims, title)
    if extra := [dim for dim in field.dims if dim not in (*rows.dims, *cells)]:
        raise ValueError(
            f"{title} may vary only along {listing([*rows.dims, *cells])}, but also has "
            f"{listing(extra)}. Select one series, or pass several covariates as a list."
        )
    values = _numbers(field, rows, name)
    for dim in field.dims:
        step = rows.step if dim == rows.time else None
        places = places_along(cells.get(dim, rows.x), field, dim, ("the data", title), step)
        if not np.array_equal(places, np.arange(field.sizes[dim])):
            values = values.isel({dim: places}).where(xr.Variable([dim], places >= 0))
    sizes = {dim: values.sizes.get(dim, 1) for dim in cells}
    data = values.set_dims(sizes | {dim: rows.x.sizes[dim] for dim in rows.dims}).data
    return data.reshape(*sizes.values(), rows.size, 1)


def condition_values(
    rows: FieldRows, cells: Mapping[Hashable, xr.DataArray], value: Any, name: str
) -> Any:
    """(*cells, n, k) values on x's rows, with length 1 along a dim of cells that they lack.

    `cells` gives, for each dim, the field whose labels to follow. Labels that they lack are gaps.
    """
    return side_by_side([_channel(rows, cells, item, name) for item in _listed(value, rows.x)])
