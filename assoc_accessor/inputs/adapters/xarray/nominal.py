"""Nominal fields: text, categoricals and, to a measure on categories, CF flags."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.engine.tasks import each_chunk
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.xarray.decoding import decoded
from assoc_accessor.inputs.values.nominal import as_nominal, coding_of, may_be_nominal, named_column
from assoc_accessor.inputs.values.numbers import array_numbers
from assoc_accessor.kernels.arrays import Array


def _column(values: Any, flags: bool = False) -> pd.Series:
    """netCDF has no gap for text but the empty string."""
    if not isinstance(values, np.ndarray):
        return pd.Series(values)
    if flags:
        return pd.Series(values.ravel().astype(np.float64), dtype="category")
    column = pd.Series(values.ravel().astype(object), dtype=object)
    return column.mask(column.isin(["", b""]))


def _tags(values: Array, flags: bool) -> Array:
    nominal = as_nominal(column := _column(values, flags))
    found = nominal.tags() if nominal else array_numbers(column.to_numpy(), False).values
    return found.reshape(values.shape)


def _holding(field: xr.DataArray, values: Any) -> xr.DataArray:
    field = field.copy(deep=False, data=values)
    field.attrs, field.encoding = {}, {}
    return field


def nominal_field(given: Any, name: str, role: Role, by_flags: bool = True) -> tuple[Any, str]:
    """As `named_column`, for a DataArray, or a Series or array that will become one."""
    if not isinstance(given, xr.DataArray):
        if isinstance(given, xr.Dataset) or np.ndim(given) != 1:
            return given, ""
        column, coding = named_column(pd.Series(given), name, role)
        return column if isinstance(given, pd.Series) else column.array, coding
    flags = by_flags and role is not Role.ORDERED and "flag_values" in given.attrs
    if not (flags or may_be_nominal(given.dtype)):
        return given, ""
    field = decoded(given, name)
    flags = flags and not may_be_nominal(field.dtype)
    if field.chunks is not None:
        if role is Role.ORDERED:  # its two levels are not known yet
            return field, ""
        return _holding(field, each_chunk("levels", _tags, field.data, float, flags)), ""
    nominal = as_nominal(_column(field.data, flags))
    if nominal is not None and role is not Role.ORDERED:
        return _holding(field, nominal.tags().reshape(field.shape)), ""
    if nominal is not None and (levels := nominal.two_levels()):
        values = nominal.zero_or_one(levels[1]).reshape(field.shape)
        return _holding(field, values), coding_of(name, levels)
    return field, ""


def nominal_variables(dataset: xr.Dataset, role: Role) -> xr.Dataset:
    """The Dataset with tags for its nominal variables, if this role takes them."""
    if role is Role.ORDERED:
        return dataset
    fields = {name: nominal_field(field, repr(name), role)[0] for name, field in dataset.items()}
    return dataset.assign(fields)
