"""Make a gap of whatever the netCDF4 library would mask, and undo packing."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from assoc_accessor.engine.tasks import each_chunk
from assoc_accessor.inputs.notes import note
from assoc_accessor.kernels.arrays import Array, Mask

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
# What netCDF stores where nothing was written, in a variable that declares no fill value.
# Bytes have none: all of their few values may be data.
_DEFAULT_FILLS = {
    "i2": -32_767, "i4": -2_147_483_647, "i8": -(2**63) + 2,
    "u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2,
    "f4": 15 * 2.0**119, "f8": 15 * 2.0**119,
}  # fmt: skip
# Anomalies leave a range that starts at 0 about half the time, and new units leave it always.
_MOST_FLAGGED = 0.25


class Validity(NamedTuple):
    """Which values count, in the units in which the file stores them."""

    low: float
    high: float
    fill: float | None
    scale: float
    offset: float
    whole: bool  # stored as integers

    def _stored(self, values: Array) -> Array:
        if self.scale == 1 and self.offset == 0:
            return values
        stored = (values.astype(np.float64) - self.offset) / self.scale
        return np.rint(stored) if self.whole else stored

    def invalid(self, values: Array) -> Mask | None:
        """None if all are valid, which mostly shows with no array of the field's size."""
        if not values.size:
            return None
        ends = np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)])
        least, most = sorted(self._stored(ends).tolist())
        may_hold_fill = self.fill is not None and least <= self.fill <= most
        if not (least < self.low or most > self.high or may_hold_fill):
            return None
        stored = self._stored(values)
        invalid = (stored < np.float64(self.low)) | (stored > np.float64(self.high))
        invalid |= may_hold_fill and stored == self.fill
        return invalid if invalid.any() else None


def _limits(field: xr.DataArray, stored: np.dtype, scale: float, offset: float) -> list[float]:
    attrs = field.attrs
    given = np.ravel(attrs.get("valid_range", ()))
    both: Any = given if given.size == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    limits = [-math.inf, math.inf]
    for side, limit in enumerate(map(np.ravel, both)):
        if limit.size != 1 or limit.dtype.kind not in "iuf":
            continue
        if limit.dtype.kind == "f" and stored.kind in "iu" and (scale != 1 or offset != 0):
            # Floats cannot describe packed integers, so these are in the unpacked units.
            limits[side if scale > 0 else 1 - side] = np.rint((limit.item() - offset) / scale)
            continue
        with np.errstate(all="ignore"):
            cast = limit.astype(stored)
        if str(field.encoding.get("_Unsigned")).lower() == "true" and stored.kind == "i":
            limits[side] = cast.view(f"u{stored.itemsize}").item()
        elif cast == limit:  # netCDF4 ignores a limit that the variable's type cannot hold
            limits[side] = limit.item()
    return limits


def _validity(field: xr.DataArray) -> Validity | None:
    encoding = field.encoding
    stored = np.dtype(encoding.get("dtype", field.dtype)).newbyteorder("=")
    scale = float(np.ravel(encoding.get("scale_factor", 1))[0]) or 1.0
    offset = float(np.ravel(encoding.get("add_offset", 0))[0])
    low, high = _limits(field, stored, scale, offset)
    unfilled = "source" in encoding and encoding.get("_FillValue") is None
    fill = _DEFAULT_FILLS.get(stored.str[1:]) if unfilled else None
    if fill is None and (low, high) == (-math.inf, math.inf):
        return None
    return Validity(low, high, fill, scale, offset, stored.kind in "iu")


def _type_with_gaps(dtype: np.dtype) -> np.dtype:
    """Durations are the one type that has both a gap and all the digits of an int64."""
    wide = dtype.kind == "i" and dtype.itemsize == 8
    return np.dtype("m8[s]") if wide else np.promote_types(dtype, np.float32)


def _with_gaps(values: Array, invalid: Mask | None, dtype: np.dtype) -> Array:
    if invalid is None:
        return values.astype(dtype, copy=False)
    masked = values.astype(dtype)
    masked[invalid] = "NaT" if dtype.kind == "m" else np.nan
    return masked


def _masked_chunk(values: Array, limits: tuple[Any, ...]) -> Array:
    return _with_gaps(values, Validity(*limits).invalid(values), _type_with_gaps(values.dtype))


def _masked(field: xr.DataArray, validity: Validity, name: str) -> xr.DataArray:
    # Arithmetic keeps attributes but drops the encoding: an anomaly still bears the old range.
    as_stored = "dtype" in field.encoding or field.dtype.kind in "iu"
    dtype = _type_with_gaps(field.dtype)
    if field.chunks is not None:
        if not as_stored:
            return field
        lazy = each_chunk("valid", _masked_chunk, field.data, dtype, tuple(validity))
        return field.copy(deep=False, data=lazy)
    values = field.values
    if (invalid := validity.invalid(values)) is None:
        return field
    count = np.count_nonzero(invalid)
    if not as_stored:
        if count < _MOST_FLAGGED * values.size:
            note(
                f"{count:,} values of {name} lie outside its valid range. They count as data, "
                "since it is not as read from a file and the range may be out of date. If they "
                "are flags, mask them with .where(...) before any arithmetic; if not, use "
                ".drop_attrs()."
            )
        return field
    if dtype.kind == "m" and abs(values).max(initial=0, where=~invalid) <= 2**53:
        dtype = np.dtype(np.float64)
    masked = _with_gaps(values, invalid, dtype)
    if np.isnan(masked).all():
        note(
            f"No value of {name} lies within its valid range, so all are gaps. If its units have "
            "changed, use .drop_attrs()."
        )
    return field.copy(deep=False, data=masked)


def decoded(field: xr.DataArray, name: str) -> xr.DataArray:
    """The field itself, not a copy, if there is nothing to mask or unpack."""
    if any(map(math.isnan, field.shape)):
        raise ValueError(
            f"The chunk sizes of {name} are unknown, as they are after a boolean selection or "
            "to_dask_array(). Call .compute_chunk_sizes() on the dask array before you wrap it."
        )
    if not (field.attrs or field.encoding):
        return field
    if any(key in field.attrs for key in _PACKING):  # opened without decoding
        raw = xr.Dataset({"packed": field.variable})
        plain = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)["packed"]
        field = field.copy(deep=False, data=plain.data)
        field.attrs, field.encoding = plain.attrs, plain.encoding
    numeric = isinstance(field.dtype, np.dtype) and field.dtype.kind in "iuf"
    validity = _validity(field) if numeric else None
    return field if validity is None else _masked(field, validity, name)
