"""Read one column, of any type that counts as data, as floats with NaN for its gaps."""

import datetime
import decimal
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.kernels.arrays import Array, Mask

_EXACT_UP_TO = 2**53
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_REAL = (numbers.Real, decimal.Decimal, np.bool_)


class Numbers(NamedTuple):
    values: Array
    offset: Any = 0.0  # what was subtracted from integers too large for a float
    per_second: int = 0  # for dates and durations, the steps of their unit in a second

    def portable(self) -> "Numbers":
        """One column on a scale that every partition shares: times count in seconds."""
        if not self.per_second or np.isnan(self.values).all():
            return self
        least = int(np.nanmin(self.values))
        seconds, rest = divmod(int(self.offset) + least, self.per_second)
        return Numbers((self.values - least + rest) / self.per_second, float(seconds))


class NotDataError(TypeError):
    """The column's type is not data; the message says why."""


def _from_integers(integers: Array, missing: Mask | None, ordinal: bool) -> Numbers:
    """Floats that keep integers apart, along the last axis, by a shift or by their order."""
    known = True if missing is None else ~missing
    offset: Any = 0.0
    values: Array = integers
    largest = max(
        int(integers.max(initial=0, where=known)), -int(integers.min(initial=0, where=known))
    )
    if largest > _EXACT_UP_TO:
        integers = integers.astype(integers.dtype.newbyteorder("="), copy=False)
        least = integers.min(-1, keepdims=True, initial=np.iinfo(integers.dtype).max, where=known)
        least = least >> 11 << 11  # so that a float holds it exactly
        values, offset = (integers - least).view(np.uint64), least[..., 0].astype(np.float64)
        if ordinal and values.max(where=known, initial=0) > _EXACT_UP_TO:
            values = np.unique(values, return_inverse=True)[1].reshape(values.shape)
    return Numbers(values if missing is None else np.where(missing, np.nan, values), offset)


def _from_times(ticks: Array, missing: Mask, unit: str, ordinal: bool) -> Numbers:
    return _from_integers(ticks, missing, ordinal)._replace(per_second=_PER_SECOND.get(unit, 0))


def _from_objects(objects: Array, ordinal: bool) -> Numbers:
    missing = pd.isna(objects)
    known = objects[~missing]
    kinds = set(map(type, known))

    def only(*types: type) -> bool:
        return all(issubclass(kind, types) for kind in kinds)

    if kinds and only(datetime.timedelta, np.timedelta64):
        return column_numbers(pd.to_timedelta(objects.ravel()), ordinal)
    if kinds and only(datetime.date, np.datetime64):
        return column_numbers(pd.to_datetime(objects.ravel(), utc=True), ordinal)
    if kinds and all(kind.__module__.startswith("cftime") for kind in kinds):
        elapsed = np.full(objects.shape, np.nan)
        start = known[0].replace(microsecond=0)
        epoch = start.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0)
        elapsed[~missing] = [(date - start).total_seconds() for date in known]
        return Numbers(elapsed, (start - epoch).total_seconds())
    if not only(*_REAL):
        raise NotDataError("holds text" if str in kinds else "holds objects that are not numbers")
    values, offset = np.full(objects.shape, np.nan), 0
    if kinds and only(numbers.Integral) and max(abs(int(value)) for value in known) > _EXACT_UP_TO:
        offset = int(float(min(known)))
        known = np.array([int(value) - offset for value in known], object)
        known = np.unique(known, return_inverse=True)[1] if ordinal else known
    values[~missing] = known.astype(np.float64)
    return Numbers(values, float(offset))


def array_numbers(array: Array, ordinal: bool) -> Numbers:
    """Series along the last axis. Types that convert to float64 exactly are left as they are."""
    kind = array.dtype.kind
    if kind in "fb" or (kind in "iu" and array.itemsize < 8):
        return Numbers(array)
    if kind in "iu":
        return _from_integers(array, None, ordinal)
    if kind in "mM":
        unit = np.datetime_data(array.dtype)[0]
        return _from_times(array.astype(np.int64), np.isnat(array), unit, ordinal)
    if kind == "O":
        read = _from_objects(array, ordinal)
        return read._replace(values=read.values.reshape(array.shape))
    raise NotDataError("holds complex numbers" if kind == "c" else "holds text")


def why_not_data(column: pd.Series) -> str | None:
    try:
        column_numbers(column, ordinal=False)
    except NotDataError as reason:
        return str(reason)
    return None


def column_numbers(column: pd.Series | pd.Index, ordinal: bool) -> Numbers:
    dtype = column.dtype
    if isinstance(dtype, np.dtype | pd.SparseDtype):
        return array_numbers(np.asarray(column), ordinal)
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "mMO":
        # Arrow knows best what its dates, decimals and dictionaries are in pandas' own types.
        native = column.array.__arrow_array__().to_pandas(date_as_object=False)
        return column_numbers(native, ordinal)
    if isinstance(dtype, pd.CategoricalDtype):
        if not dtype.ordered:
            raise NotDataError("holds categories with no order")
        return Numbers(np.where(column.array.codes < 0, np.nan, column.array.codes))
    missing = np.asarray(column.isna())
    if isinstance(dtype, pd.DatetimeTZDtype):
        return _from_times(column.array.asi8, missing, dtype.unit, ordinal)
    if isinstance(dtype, pd.PeriodDtype):
        return _from_integers(column.array.asi8, missing, ordinal)
    if dtype.kind in "iu":
        return _from_integers(column.to_numpy(f"{dtype.kind}8", na_value=0), missing, ordinal)
    if dtype.kind in "fb":
        return Numbers(column.to_numpy(np.float64, na_value=np.nan))
    raise NotDataError("holds text" if pd.api.types.is_string_dtype(dtype) else f"holds {dtype}")
