"""The run of rows that each moving window covers, as in pandas' `rolling`."""

import itertools

import numpy as np
import pandas as pd

from assoc_accessor.inputs.time.dates import Dates
from assoc_accessor.kernels.arrays import Ints


def ticks(dates: Dates, window: pd.Timedelta) -> tuple[Ints, int]:
    """The dates and the window as whole numbers of one unit, so that its ends are exact."""
    if isinstance(dates, pd.DatetimeIndex):
        dates = dates if dates.unit == "ns" else dates.as_unit("us")
        return dates.asi8, max(window // pd.Timedelta(1, dates.unit), 1)
    tick = pd.Timedelta(1, "us").to_pytimedelta()
    return np.array([(date - dates[0]) // tick for date in dates]), max(window // tick, 1)


def _by_count(rows: int, window: int, center: bool) -> Ints:
    stops = np.arange(1, rows + 1) + ((window - 1) // 2 if center else 0)
    return np.clip([stops - window, stops], 0, rows)


def _by_duration(times: Ints, window: int, center: bool) -> Ints:
    ends = times + (window // 2 if center else 0)
    stops = times.searchsorted(ends, "right") if center else np.arange(1, times.size + 1)
    return np.array([times.searchsorted(ends - window, "right"), stops])


def window_ranges(edges: Ints, window: int, center: bool, times: Ints | None) -> Ints:
    """(2, rows) starts and stops. No window reaches across one of the groups' `edges`."""
    parts = []
    for start, stop in itertools.pairwise(edges.tolist()):
        if times is None:
            parts.append(start + _by_count(stop - start, window, center))
        else:
            parts.append(start + _by_duration(times[start:stop], window, center))
    return np.concatenate(parts, axis=1)
