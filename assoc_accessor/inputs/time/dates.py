"""Dates of any type and calendar, as numbers."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from assoc_accessor.inputs.alignment.matching import plain_labels
from assoc_accessor.inputs.libraries import is_cftime_index
from assoc_accessor.kernels.arrays import Floats, Ints

if TYPE_CHECKING:
    import xarray as xr

Dates: TypeAlias = "pd.DatetimeIndex | xr.CFTimeIndex"

NO_PERIOD = -(2**62)  # of a date that a calendar lacks; no lag reaches a real period from it
_DAYS_IN_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
_JULIAN_YEAR = 365.25
_EPOCH = datetime.date(1970, 1, 1)
# A spacing of this many times the least has room for a missing row. Months differ by a tenth.
_HOLE = 1.5


def as_dates(index: pd.Index | None) -> Dates | None:
    if index is None or index.nlevels > 1 or index.dtype.kind in "iufb":
        return None
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) or is_cftime_index(index):
        return index
    if index.dtype == object and len(index) and type(index[0]).__module__.startswith("cftime"):
        import xarray as xr

        return xr.CFTimeIndex(index, name=index.name)
    plain = plain_labels(index)
    return plain if isinstance(plain, pd.DatetimeIndex) else None


def required_dates(index: pd.Index | None, name: str, purpose: str) -> Dates:
    dates = as_dates(index)
    if dates is None:
        found = "no labels" if index is None else f"labels of type {index.dtype}"
        raise ValueError(
            f"{purpose} needs dates, but {name} has {found}. Give it a date index or coordinate, "
            "with set_index, assign_coords or pd.to_datetime, or open the file with its times "
            "decoded."
        )
    if dates.hasnans:
        raise ValueError(
            f"{purpose} needs a date for each row, but {name} has NaT. Drop those rows."
        )
    return dates


def _calendar(dates: Dates) -> str | None:
    return dates[0].calendar if is_cftime_index(dates) and len(dates) else None


def days(dates: Dates) -> Floats:
    """Since 1970 began in the dates' own calendar."""
    if isinstance(dates, pd.DatetimeIndex):
        return dates.asi8 / (np.timedelta64(1, "D") / np.timedelta64(1, dates.unit))
    if not len(dates):
        return np.empty(0)
    epoch = dates[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return np.array([(date - epoch) / datetime.timedelta(1) for date in dates])


def years(dates: Dates, step: str | None = None) -> Floats:
    """As `days`, in years. Counted in months or years, the stamp within each plays no part."""
    if step in ("month", "year"):
        return periods(dates, step) / (12 if step == "month" else 1)
    return days(dates) / _DAYS_IN_YEAR.get(str(_calendar(dates)), _JULIAN_YEAR)


def _day_number(epoch: Any, year: int, month: int, day: int) -> int:
    try:
        return epoch.replace(year=year, month=month, day=day).toordinal() - epoch.toordinal()
    except ValueError:
        return NO_PERIOD


def periods(dates: Dates, step: str, like: Dates | None = None) -> Ints:
    """The number of each date's period, counted in the calendar of `like`."""
    like = dates if like is None else like
    if step in ("month", "year"):
        count = np.asarray(dates.year, np.int64) - 1970
        return count if step == "year" else 12 * count + np.asarray(dates.month) - 1
    if isinstance(dates, pd.DatetimeIndex) and isinstance(like, pd.DatetimeIndex):
        # Days are those of the clock on the wall; its hours repeat when summer time ends.
        absolute = step == "hour" and dates.tz is not None and like.tz is not None
        stamps = (dates.tz_convert(None) if absolute else dates.tz_localize(None)).values
        return stamps.astype("M8[h]" if step == "hour" else "M8[D]").astype(np.int64)
    epoch = like[0].replace(year=1970, month=1, day=1) if _calendar(like) else _EPOCH
    parts = (np.asarray(part).tolist() for part in (dates.year, dates.month, dates.day))
    count = np.array([_day_number(epoch, *date) for date in zip(*parts, strict=True)], np.int64)
    if step == "day":
        return count
    return np.where(count == NO_PERIOD, NO_PERIOD, 24 * count + np.asarray(dates.hour))


def count_holes(apart: Floats) -> int:
    """Among the distances between successive rows."""
    apart = apart[apart > 0]
    return int(np.count_nonzero(apart > _HOLE * apart.min(initial=np.inf)))
