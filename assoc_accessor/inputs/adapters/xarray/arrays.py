"""Read xarray objects: decode, check the dimensions, and line up two inputs."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.engine.chunking import whole_rows
from assoc_accessor.engine.sides import as_selection
from assoc_accessor.engine.tasks import each_chunk, is_lazy
from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inputs.adapters.xarray.decoding import decoded
from assoc_accessor.inputs.alignment.axes import labels_along
from assoc_accessor.inputs.time.periods import matched_places
from assoc_accessor.inputs.values.columns import required_amounts, required_numbers
from assoc_accessor.inputs.values.numbers import NotDataError, array_numbers, why_not_data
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


def _column_values(column: pd.Series, name: str, ordinal: bool, are_amounts: bool) -> Array:
    if are_amounts:
        return required_amounts(column, name)
    return required_numbers(column, name, ordinal).values


def _series_field(series: pd.Series, values: Array, dim: Hashable) -> xr.DataArray:
    index = series.index
    if isinstance(index, pd.MultiIndex) and dim not in index.names:
        coords = xr.Coordinates.from_pandas_multiindex(index, dim)
    else:
        coords = xr.Coordinates({dim: (dim, index.to_flat_index())})
    return xr.DataArray(values, coords, [dim], series.name)


def as_field(
    other: Any, dims: list[Hashable], name: str, ordinal: bool = False, are_amounts: bool = False
) -> xr.DataArray:
    """A decoded DataArray of a NumPy type; a Series or a 1-D array runs along `dims`."""
    if isinstance(other, xr.DataArray):
        field = decoded(other, name)
        if isinstance(field.dtype, np.dtype):
            return field
        column = pd.Series(field.data)  # one of pandas' own types, which have one dim
        return field.copy(deep=False, data=_column_values(column, name, ordinal, are_amounts))
    if len(dims) > 1 or isinstance(other, xr.Dataset) or np.ndim(other) != 1:
        raise TypeError(
            f"{name} must be a DataArray with the dimensions {listing(dims)}, or along one "
            f"dimension a Series, not this {type(other).__name__}."
        )
    series = pd.Series(other)
    values = _column_values(series, name, ordinal, are_amounts)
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
    if is_lazy(data):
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


def amounts_of(field: xr.DataArray, name: str) -> Any:
    """The values of a field of amounts, in C order but of any shape."""
    if field.dtype.kind == "m":
        return field.data / np.timedelta64(1, "s")
    if field.dtype.kind in "MO":
        return required_amounts(pd.Series(field.values.ravel()), name)
    return field.data


def places_along(
    x: xr.DataArray,
    y: xr.DataArray,
    dim: Hashable,
    names: tuple[str, str],
    step: str | None = None,
    grouped: bool = False,
) -> Ints:
    """For each of x's steps along `dim`, its place in y, or -1."""
    if dim in x.indexes and dim in y.indexes:
        names = (f"{dim!r} of {names[0]}", f"{dim!r} of {names[1]}")
        return matched_places(labels_along(x, dim), labels_along(y, dim), step, names, grouped)
    if x.sizes[dim] != y.sizes[dim]:
        raise ValueError(
            f"{dim!r} has length {x.sizes[dim]:,} in {names[0]} and {y.sizes[dim]:,} in "
            f"{names[1]}, and no coordinate to align on. Give both a coordinate, or one length."
        )
    return np.arange(x.sizes[dim])


def aligned_fields(
    x: xr.DataArray, y: xr.DataArray, dims: Sequence[Hashable], names: tuple[str, str]
) -> tuple[xr.DataArray, xr.DataArray]:
    for dim in dims:
        places = places_along(x, y, dim, names)
        of_x, of_y = as_selection((places >= 0).nonzero()[0]), as_selection(places[places >= 0])
        x, y = x.isel({dim: of_x}), y.isel({dim: of_y})
    return x, y


def _why_not_data(field: xr.DataArray) -> str | None:
    """By the rule for a table's columns. Lazy objects cannot be looked at, and are mostly text."""
    dtype = field.dtype
    if isinstance(dtype, np.dtype) and (dtype.kind != "O" or field.chunks is not None):
        return None if dtype.kind in "fiubmM" else f"has type {dtype}"
    values = field.data.ravel() if isinstance(dtype, np.dtype) else field.data
    return why_not_data(pd.Series(values, dtype=dtype))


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
