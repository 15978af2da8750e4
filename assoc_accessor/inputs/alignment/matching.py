"""When two labels are the same label, however each is stored."""

from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import quoted
from assoc_accessor.inputs.alignment.axes import is_longitude
from assoc_accessor.inputs.libraries import is_cftime_index
from assoc_accessor.kernels.arrays import Array, Ints

FULL_CIRCLE = 360
_ROUNDING = 4 * float(np.finfo(np.float32).eps)  # relative: a few operations in single precision
# Dates decoded from fractions of a day are off by up to 40 µs, for Julian day numbers.
_DATE_ROUNDING = np.timedelta64(1, "ms")
# A difference is rounding only if it is this small beside the closest two labels of one side.
# Single precision needs more room: it moves a 30 m grid of longitudes by 5% of a step.
_SHARE_OF_STEP, _SHARE_OF_STEP_IN_FLOAT32 = 1e-3, 0.1
_REAL_CALENDARS = ("standard", "proleptic_gregorian")


def plain_labels(index: pd.Index) -> pd.Index:
    """A flat index in the types that pandas compares: NumPy's numbers and dates, and text."""
    dtype = index.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iufmMb":
        return index
    if isinstance(dtype, pd.CategoricalDtype):
        return plain_labels(pd.Index(np.asarray(index), name=index.name, tupleize_cols=False))
    if isinstance(dtype, pd.ArrowDtype):
        native = index.array.__arrow_array__().to_pandas(date_as_object=False)
        return plain_labels(pd.Index(native, name=index.name))
    if dtype.kind in "iuf":
        return index.astype(np.float64 if index.hasnans else dtype.numpy_dtype)
    try:
        if is_cftime_index(index) and index.calendar in _REAL_CALENDARS:
            return pd.DatetimeIndex([date.isoformat() for date in index], name=index.name)
        if index.inferred_type in ("date", "datetime"):
            return pd.DatetimeIndex(index)
        if index.inferred_type == "bytes":  # as netCDF's character arrays arrive
            return index.str.decode("utf-8")
    except (TypeError, ValueError):  # a date out of range, mixed time zones, another encoding
        return index
    return index.infer_objects() if type(index) is pd.Index else index


def in_level_order(right: pd.Index, left: pd.Index) -> pd.Index:
    """`right` with each named level where `left` has it; the other levels keep their order."""
    if not 1 < left.nlevels == right.nlevels or left.names == right.names:
        return right
    named = {
        name: place
        for place, name in enumerate(right.names)
        if name is not None and left.names.count(name) == right.names.count(name) == 1
    }
    others = (place for place in range(right.nlevels) if place not in named.values())
    order = [named[name] if name in named else next(others) for name in left.names]
    return (
        right.set_names([None] * right.nlevels)
        .reorder_levels(order)
        .set_names([right.names[place] for place in order])
    )


def are_longitudes(left: pd.Index, right: pd.Index) -> bool:
    return (is_longitude(left.name) or is_longitude(right.name)) and all(
        index.dtype.kind in "iuf" and not (abs(index) > 2 * FULL_CIRCLE).any()
        for index in (left, right)
    )


def _smallest_step(*sides: Array) -> float:
    return min(np.diff(np.unique(side)).astype(float).min(initial=np.inf) for side in sides)


def _nearest(left: Array, right: Array) -> Ints:
    order = right.argsort()
    above = np.searchsorted(right, left, sorter=order).clip(max=len(right) - 1)
    below, above = order[(above - 1).clip(min=0)], order[above]
    return np.where(abs(left - right[below]) <= abs(left - right[above]), below, above)


def _was_float32(values: Array) -> bool:
    if values.dtype == np.float32:
        return True
    with np.errstate(over="ignore"):
        return bool((values % 1).any() and (values.astype(np.float32) == values).all())


def _close_numbers(left: Array, right: Array, circular: bool) -> Ints:
    single = _was_float32(left) or _was_float32(right)
    left, right = left.astype(np.float64), right.astype(np.float64)
    share = _SHARE_OF_STEP_IN_FLOAT32 if single else _SHARE_OF_STEP
    largest = max(abs(left).max(), abs(right).max())
    tolerance = min(_ROUNDING * largest, share * _smallest_step(left, right))
    places = np.full(len(left), -1)
    for turns in (0, 1, -1, 2, -2) if circular else (0,):
        turned = right + turns * FULL_CIRCLE
        nearest = _nearest(left, turned)
        apart = abs(left - turned[nearest])
        # Whole numbers that differ are different, like identifiers, unless float32 merged them.
        whole = (left % 1 == 0) & (turned[nearest] % 1 == 0) & (not single)
        places = np.where((places < 0) & (apart <= np.where(whole, 0, tolerance)), nearest, places)
    return places


def _close_times(left: Array, right: Array) -> Ints:
    unit = np.promote_types(left.dtype, right.dtype)
    ticks = [side.astype(unit) for side in (left, right)]
    if any((a.astype(b.dtype) != b).any() for a, b in zip(ticks, (left, right), strict=True)):
        return np.full(len(left), -1)  # the finer unit cannot hold these dates
    left, right = (side.view(np.int64) for side in ticks)
    tick: Any = np.datetime_data(unit)[0]
    rounding = _DATE_ROUNDING / np.timedelta64(1, tick)
    tolerance = min(rounding, _SHARE_OF_STEP * _smallest_step(left, right))
    nearest = _nearest(left, right)
    return np.where(abs(left - right[nearest]) < tolerance, nearest, -1)


def _same_but_for_rounding(left: pd.Index, right: pd.Index) -> Ints:
    """As `_flat_places`, for numbers and times that are not equal to the last digit."""
    kinds, circular = {left.dtype.kind, right.dtype.kind}, are_longitudes(left, right)
    zoned = {getattr(index, "tz", None) is not None for index in (left, right)}
    numbers = kinds <= set("iuf") and ("f" in kinds or circular)
    places = np.full(len(left), -1)
    if numbers or (kinds in ({"M"}, {"m"}) and len(zoned) == 1):
        a, b = ((i.tz_convert(None) if any(zoned) else i).values for i in (left, right))
        in_a, in_b = np.isfinite(a).nonzero()[0], np.isfinite(b).nonzero()[0]
        if in_a.size and in_b.size:
            a, b = a[in_a], b[in_b]
            found = _close_numbers(a, b, circular) if numbers else _close_times(a, b)
            places[in_a] = np.where(found < 0, -1, in_b[found])
    return places


def _flat_places(left: pd.Index, right: pd.Index) -> Ints:
    left, right = plain_labels(left), plain_labels(right)
    try:
        places = right.get_indexer(left)
    except (TypeError, ValueError):  # labels that cannot be compared, such as two calendars
        return np.full(len(left), -1)
    if np.count_nonzero(places >= 0) < min(len(left), len(right)):  # not a plain subset
        places = np.where(places < 0, _same_but_for_rounding(left, right), places)
    return places


def _level_places(left: pd.MultiIndex, right: pd.MultiIndex) -> Ints:
    """Each level matches as a flat index would."""
    left, right = left.remove_unused_levels(), right.remove_unused_levels()
    translated = []
    for own, other, codes in zip(left.levels, right.levels, left.codes, strict=True):
        found = _flat_places(own, other)
        # A gap has the code -1 on both sides; a label that the right lacks gets one of its own.
        translated.append(np.append(np.where(found < 0, -2, found), -1)[codes])
    targets = pd.MultiIndex.from_arrays([codes.astype(np.int64) for codes in right.codes])
    return targets.get_indexer(pd.MultiIndex.from_arrays(translated))


def same_labels(left: pd.Index, right: pd.Index) -> bool:
    """Whether the two have equal labels, in the same order."""
    right = in_level_order(right, left)
    if left.nlevels == right.nlevels == 1 and left.dtype != right.dtype:
        left, right = plain_labels(left), plain_labels(right)
    try:
        return bool(left.equals(right))
    except (TypeError, ValueError):
        return False


def places_in(left: pd.Index, right: pd.Index, names: tuple[str, str]) -> Ints:
    """For each left label, its place on the right, or -1."""
    right = in_level_order(right, left)
    if same_labels(left, right):
        return np.arange(len(left))
    for index, name in zip((left, right), names, strict=True):
        if index.is_unique:
            continue
        raise ValueError(
            f"The rows cannot be matched: {name} repeats the label "
            f"{quoted(index[index.duplicated()][0])}, and the two indexes differ. Make the labels "
            "unique, or the same on both sides."
        )
    if 1 < left.nlevels == right.nlevels:
        return _level_places(left, right)
    return _flat_places(left.to_flat_index(), right.to_flat_index())
