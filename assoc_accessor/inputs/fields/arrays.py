"""Read xarray objects: decode, check the dimensions, and line up two inputs and their lags."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.engine.chunking import whole_rows
from assoc_accessor.engine.tasks import each_chunk
from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.alignment.axes import labels_along
from assoc_accessor.inputs.alignment.joins import Selection, as_selection, shared_places
from assoc_accessor.inputs.columns import required_numbers
from assoc_accessor.inputs.fields.decoding import decoded
from assoc_accessor.inputs.fields.nominal import nominal_field
from assoc_accessor.inputs.numbers import NotDataError, array_numbers, column_numbers
from assoc_accessor.inputs.request import weight_values
from assoc_accessor.kernels.arrays import Array, Ints


def title(field: xr.DataArray, default: str) -> str:
    return default if field.name is None else repr(field.name)


def core_dims(dim: Any, present: Sequence[Hashable], name: str) -> list[Hashable]:
    dims = list(dim) if isinstance(dim, list | tuple) else [dim]
    if not dims or len(set(dims)) < len(dims):
        raise ValueError(f"dim must name one dimension, or list distinct ones, not {dim!r}.")
    for one in dims:
        if one not in present:
            raise ValueError(
                f"{name} has no dimension {one!r}.{suggestion(one, present)} Set dim= to one of "
                f"{listing(present)}, or rename the dimension."
            )
    return dims


def read_lags(lags: Any, dims: list[Hashable]) -> list[int]:
    if lags is None:
        return [0]
    if len(dims) > 1:
        raise ValueError(f"lags shift along one dimension, but dim names {len(dims)}.")
    steps = list(lags) if np.iterable(lags) and not isinstance(lags, str) else [lags]
    whole = all(
        isinstance(s, numbers.Integral) and not isinstance(s, np.timedelta64) for s in steps
    )
    if not steps or not whole or len(set(steps)) < len(steps):
        raise ValueError(
            f"lags must be distinct whole numbers of steps, such as range(-6, 7), not {lags!r}."
        )
    return [int(step) for step in steps]


def _column_values(column: pd.Series, name: str, ordinal: bool) -> Array:
    if name == "weights":
        return weight_values(column)
    return required_numbers(column, name, ordinal).values


def _series_field(series: pd.Series, values: Array, dim: Hashable) -> xr.DataArray:
    index = series.index
    if isinstance(index, pd.MultiIndex) and dim not in index.names:
        coords = xr.Coordinates.from_pandas_multiindex(index, dim)
    else:
        coords = xr.Coordinates({dim: (dim, index.to_flat_index())})
    return xr.DataArray(values, coords, [dim], series.name)


def as_field(other: Any, dims: list[Hashable], name: str, ordinal: bool = False) -> xr.DataArray:
    """A decoded DataArray of a NumPy type; a Series or a 1-D array runs along `dims`."""
    if isinstance(other, xr.DataArray):
        field = decoded(other, name)
        if isinstance(field.dtype, np.dtype):
            return field
        column = pd.Series(field.data)  # one of pandas' own types, which have one dim
        return field.copy(deep=False, data=_column_values(column, name, ordinal))
    if len(dims) > 1 or isinstance(other, xr.Dataset) or np.ndim(other) != 1:
        raise TypeError(
            f"{name} must be a DataArray with the dimensions {listing(dims)}, or along one "
            f"dimension a Series, not this {type(other).__name__}."
        )
    series = pd.Series(other)
    values = _column_values(series, name, ordinal)
    if isinstance(other, pd.Series):
        return _series_field(series, values, dims[0])
    return xr.DataArray(values, None, dims, series.name)


def _floats(values: Array, ordinal: bool) -> Array:
    return array_numbers(values, ordinal).values.astype(np.float64)


def series_of(field: xr.DataArray, order: Sequence[Hashable], core: int, ordinal: bool) -> Any:
    """The values with their axes in `order`, the last `core` of them joined into the rows."""
    if field.dtype.kind not in "fiubmMO":
        raise TypeError(
            f"{title(field, 'The array')} has type {field.dtype}, which cannot be used. Convert it "
            'to real numbers, for instance with .astype(float), or for categories use "mixed".'
        )
    data = field.variable.transpose(*order).data
    lead = data.shape[: data.ndim - core]
    data = data.reshape(*lead, math.prod(data.shape[len(lead) :]))
    if isinstance(data, da.Array):
        if data.dtype.kind in "fb" or data.dtype.itemsize < 8:
            return data
        # Wide integers and dates may need a shift, which must be one for the whole series.
        return each_chunk("numbers", _floats, whole_rows(data), float, ordinal)
    try:
        return array_numbers(np.asarray(data), ordinal).values
    except NotDataError as reason:
        raise TypeError(
            f"{title(field, 'The array')} {reason}, which cannot be used. Convert it to numbers."
        ) from None


def places_along(x: xr.DataArray, y: xr.DataArray, dim: Hashable, names: tuple[str, str]) -> Ints:
    """For each of x's steps along `dim`, its place in y, or -1."""
    if dim in x.indexes and dim in y.indexes:
        names = (f"{dim!r} of {names[0]}", f"{dim!r} of {names[1]}")
        return shared_places(labels_along(x, dim), labels_along(y, dim), names)
    if x.sizes[dim] != y.sizes[dim]:
        raise ValueError(
            f"{dim!r} has length {x.sizes[dim]:,} in {names[0]} and {y.sizes[dim]:,} in "
            f"{names[1]}, and no coordinate to align on. Give both a coordinate, or one length."
        )
    return np.arange(x.sizes[dim])


def lagged(places: Ints, lag: int, length: int) -> tuple[Selection, Selection]:
    """The steps of x and of y that meet when x(t) is paired with y(t - lag)."""
    meets = (places >= 0) & (places >= lag) & (places - lag < length)
    return as_selection(meets.nonzero()[0]), as_selection(places[meets] - lag)


def in_time_order(y: xr.DataArray, x: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Lags count steps of y, so a file that lists the newest first would swap lead and lag."""
    if dim not in y.indexes or dim not in x.indexes or y.indexes[dim].is_monotonic_increasing:
        return y
    index = y.indexes[dim]
    is_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex)
    return y.sortby(dim) if is_time or x.indexes[dim].is_monotonic_increasing else y


def aligned_fields(
    x: xr.DataArray, y: xr.DataArray, dims: Sequence[Hashable], names: tuple[str, str]
) -> tuple[xr.DataArray, xr.DataArray]:
    for dim in dims:
        of_x, of_y = lagged(places_along(x, y, dim, names), 0, y.sizes[dim])
        x, y = x.isel({dim: of_x}), y.isel({dim: of_y})
    return x, y


def condition_values(like: xr.DataArray, dims: list[Hashable], value: Any, name: str) -> Array:
    """(n, k) weights or covariates on the rows of `like`. Labels that they lack become gaps."""
    if isinstance(value, Mapping | pd.DataFrame):
        value = [column for _, column in value.items()]
    if isinstance(value, list) and value and not np.isscalar(value[0]):
        return np.hstack([condition_values(like, dims, item, name) for item in value])
    if isinstance(value, str) and value in like.coords:
        value = like[value]
    if name == "covariates":
        value = nominal_field(value, name, Role.EITHER, by_flags=False)[0]
    field = as_field(value, dims, name)
    if extra := [dim for dim in field.dims if dim not in dims]:
        raise ValueError(
            f"{name} may vary only along dim ({listing(dims)}), but also has {listing(extra)}. "
            "Select one series, or pass several covariates as a list."
        )
    if name == "weights" and field.dtype.kind == "m":
        data = field.data / np.timedelta64(1, "s")
    elif name == "weights" and field.dtype.kind in "MO":
        data = weight_values(pd.Series(field.values.ravel()))
    elif name == "weights":
        data = field.data
    else:
        data = series_of(field, field.dims, field.ndim, ordinal=False)
    values = xr.Variable(field.dims, data.reshape(field.shape).astype(np.float64))
    for dim in field.dims:
        places = xr.Variable([dim], places_along(like, field, dim, ("the data", name)))
        values = values.isel({dim: places}).where(places >= 0)
    return values.set_dims({dim: like.sizes[dim] for dim in dims}).data.reshape(-1, 1)


def _why_not_data(field: xr.DataArray) -> str | None:
    """By the rule for a table's columns. Lazy objects cannot be looked at, and are mostly text."""
    dtype = field.dtype
    if isinstance(dtype, np.dtype) and (dtype.kind != "O" or field.chunks is not None):
        return None if dtype.kind in "fiubmM" else f"has type {dtype}"
    values = field.data.ravel() if isinstance(dtype, np.dtype) else field.data
    try:
        column_numbers(pd.Series(values, dtype=dtype), ordinal=False)
    except NotDataError as reason:
        return str(reason)
    return None


def data_variables(
    dataset: xr.Dataset, dims: list[Hashable]
) -> tuple[list[Hashable], dict[Any, str]]:
    """The variables that can be used, and the reason for leaving out each other one."""
    bounds = {(c.attrs | c.encoding).get("bounds") for c in dataset.coords.values()}
    skipped = {}
    for name, field in dataset.data_vars.items():
        if name in bounds:
            skipped[name] = "holds a coordinate's bounds"
        elif missing := [dim for dim in dims if dim not in field.dims]:
            skipped[name] = f"has no dimension {listing(missing)}"
        elif reason := _why_not_data(field):
            skipped[name] = reason
    if len(skipped) == len(dataset.data_vars):
        reasons = "".join(f" {name!r} {why}." for name, why in skipped.items())
        raise ValueError(f"The Dataset has no numeric variable along {listing(dims)}.{reasons}")
    return [name for name in dataset.data_vars if name not in skipped], skipped
