"""Cut the rows into the sets that each give a result: groups, or windows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.schedules.groups import Groups, combined_codes
from assoc_accessor.inputs.schedules.timelines import Timeline
from assoc_accessor.inputs.schedules.windows import ticks, window_ranges
from assoc_accessor.inputs.time.dates import required_dates
from assoc_accessor.inputs.time.levels import on_levels, time_levels
from assoc_accessor.kernels.arrays import Ints


class Cut(NamedTuple):
    """The rows in the order of their sets, each set's range of them, and what labels the sets."""

    rows: Ints
    ranges: Ints
    groups: pd.Index | None
    windows: Ints | None = None
    steps: pd.Index | None = None


def by_group(rows: Ints, codes: Ints | None) -> Ints:
    if codes is None:
        return rows
    # NumPy sorts 16-bit integers by radix, ten times faster.
    keys = codes.astype(np.int16) if codes.max(initial=0) < 2**15 else codes
    return rows[keys[rows].argsort(kind="stable")][(codes < 0).sum() :]


def into_groups(order: Ints, codes: Ints | None, groups: Groups | None) -> Cut:
    rows = by_group(order, codes)
    edges = np.array([0, rows.size])
    if groups:
        edges = groups.codes[rows].searchsorted(range(len(groups.labels) + 1))
    return Cut(rows, np.array([edges[:-1], edges[1:]]), groups and groups.labels)


def _with_time_last(x: Timeline) -> pd.Index | None:
    index = x.labels.index
    if index is None or x.times is None or x.times is index or x.times.nlevels > 1:
        return index
    time = time_levels(index, x.times.name).places
    return on_levels(index, [at for at in range(index.nlevels) if at not in time] + time)


def into_windows(
    x: Timeline,
    options: Options,
    codes: Ints | None,
    groups: Groups | None,
    members: int,
    across_units: bool,
) -> Cut:
    """A window stays in one group, and in one unit unless it is to reach `across_units`.

    It counts times, and holds all the rows at each: those of every member, and maybe every unit.
    """
    _, length, name = x.labels
    if codes is not None and (codes.reshape(members, -1) != codes[:length]).any():
        raise ValueError("With window=, by= may vary only along time. Select a member first.")
    series = np.zeros(length, np.int64) if codes is None else codes[:length]
    if across_units:
        moments = combined_codes([series, x.steps if x.clock is None else x.clock])
        rows = by_group(x.order, moments)
        firsts = np.unique(moments[rows], return_index=True)[1]
    else:
        rows = by_group(x.order, series)
        firsts, series = np.arange(rows.size), combined_codes([series, x.unit_of_row])
    windows, window, times = rows[firsts], options.window, None
    edges = np.concatenate([[0], np.diff(series[windows]).nonzero()[0] + 1, [windows.size]])
    if isinstance(window, pd.Timedelta):
        times, window = ticks(required_dates(x.times, name, "A window that is a duration"), window)
        times = times[windows]
    ranges = np.append(firsts, rows.size)[window_ranges(edges, window, options.center, times)]
    return Cut(
        (rows[:, None] + length * np.arange(members)).ravel(),
        members * ranges,
        groups and groups.labels[groups.codes[windows]],
        windows,
        x.times if across_units else _with_time_last(x),
    )
