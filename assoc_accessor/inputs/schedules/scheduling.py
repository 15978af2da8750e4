"""From the labels of the rows, and a call's options, to the schedule of its jobs."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.design.rows import Design
from assoc_accessor.design.schedule import LagAlignment, RowAxis, Schedule
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.schedules.groups import Groups, contrast_sides
from assoc_accessor.inputs.schedules.lags import Along, meeting_rows, note_holes
from assoc_accessor.inputs.schedules.windows import ticks, window_spans
from assoc_accessor.inputs.time.dates import as_dates, days, periods, required_dates
from assoc_accessor.inputs.time.periods import PERIODS, check_one_each, dates_for_step
from assoc_accessor.inputs.time.removals import removal_along, times_of
from assoc_accessor.kernels.arrays import Floats, Ints

# Surrogates close holes up. With this share of rows after one, φ is understated by as little.
_MOST_BREAKS = 0.05


class Rows(NamedTuple):
    """A schedule, with what labels its sets."""

    schedule: Schedule
    lags: list[int] | None
    groups: pd.Index | None  # the group of each set
    windows: Ints | None  # the step of x that labels each set
    sides: Floats | None  # of a contrast, for each row of x

    @property
    def stack(self) -> int:
        """As in `Reading`."""
        return self.schedule.size if self.lags is not None or self.schedule.cut else 0


def needs_schedule(options: Options, index: pd.Index | None, lags: Any = None) -> bool:
    """Whether a call is more than one job on the rows that share a label, as they come."""
    if lags is not None or options.adjust == "max" or options.step or options.remove:
        return True
    if options.by or options.window or options.autocorrelation == "spatial":
        return True
    return options.serial and (options.trend or as_dates(index) is not None)


def _times(side: Along, options: Options, codes: Ints | None) -> Floats | None:
    """What to sort the steps by. Dates that repeat, as in stacked panels, keep their order."""
    dates = as_dates(side.index)
    if dates is None or dates.hasnans:
        return times_of(side.index, side.length, None, side.name) if options.trend else None
    times = days(dates)
    if options.trend or isinstance(options.window, pd.Timedelta) or dates.is_unique:
        return times
    if codes is None or codes.size != times.size:
        return None
    return times if pd.MultiIndex.from_arrays([codes, times])[codes >= 0].is_unique else None


def _axis(side: Along, options: Options, members: int, times: Floats | None) -> RowAxis:
    """Pooled rows run member by member."""
    order = np.arange(side.length) if times is None else times.argsort(kind="stable")
    spacing, removal = None, removal_along(side.index, side.length, options, side.name)
    if options.serial and side.length and (options.step in PERIODS or members > 1):
        steps = order.argsort()
        if options.step in PERIODS:
            steps = periods(dates_for_step(side.index, side.name, options.step), options.step)
        width = int(np.ptp(steps)) + 1
        spacing = Spacing(
            (width * np.arange(members)[:, None] + steps - steps.min()).ravel(), width
        )
    return RowAxis((side.length * np.arange(members)[:, None] + order).ravel(), spacing, removal)


def _check_periods(x: Along, step: str, codes: Ints | None) -> None:
    """Each group may have each period once."""
    dates = dates_for_step(x.index, x.name, step)
    numbers = periods(dates, step)
    if codes is not None and codes.size == numbers.size:
        dates, numbers = dates[codes >= 0], (numbers * (codes.max() + 1) + codes)[codes >= 0]
    check_one_each(dates, numbers, step, x.name)


def _check_holes(x: Along, times: Floats | None, options: Options, rows: Ints, lines: Ints) -> None:
    """`lines` numbers the group and member of each of these rows, which are in order."""
    within, steps = np.diff(lines) == 0, rows % max(x.length, 1)
    if options.step is None and times is not None and as_dates(x.index) is not None:
        consequence = "the rows on either side of each count as neighbours"
        note_holes(np.diff(times[steps])[within], x.name, consequence)
    if options.step in PERIODS and options.keeps_spectrum and within.any():
        numbers = periods(dates_for_step(x.index, x.name, options.step), options.step)
        apart = np.diff(numbers[steps])[within]
        if np.mean(apart > apart.min()) > _MOST_BREAKS:
            raise ValueError(
                f"Phase surrogates need a series without holes, and {x.name} has many. Use "
                'block_size=, or autocorrelation= without pvalue="phase" and adjust="max".'
            )


def _windows(x: Along, options: Options, rows: Ints, edges: Ints, members: int) -> Ints:
    """The spans of `rows`, which hold every member at one step before the next step."""
    window, times = options.window, None
    if isinstance(window, pd.Timedelta):
        times, window = ticks(
            required_dates(x.index, x.name, "A window that is a duration"), window
        )
        times = times[rows[::members] % x.length]
    assert isinstance(window, int)
    return members * window_spans(edges // members, window, options.center, times)


def _by_group(rows: Ints, codes: Ints | None) -> Ints:
    if codes is None:
        return rows
    # NumPy sorts 16-bit integers by radix, ten times faster.
    keys = codes.astype(np.int16) if codes.max(initial=0) < 2**15 else codes
    return rows[keys[rows].argsort(kind="stable")][(codes < 0).sum() :]


def with_shared_labels(x: Along, y: Along | None) -> tuple[Along, Along]:
    """A side with no labels takes the other's."""
    if y is None or (x.index is not None and y.index is not None):
        return x, y or x
    if x.length != y.length:
        raise ValueError(
            f"{x.name} has length {x.length:,} and {y.name} has {y.length:,}, with no labels to "
            "align on. Give both a coordinate or an index, or one length."
        )
    index = y.index if x.index is None else x.index
    return x._replace(index=index), y._replace(index=index)


def schedule_rows(
    options: Options,
    x: Along,
    y: Along | None = None,
    lags: list[int] | None = None,
    groups: Groups | None = None,
    members: int = 1,
    grid: Spacing | None = None,
) -> Rows:
    """`groups` has a code for each row of x: for each member, each step. A `grid` is a map."""
    if options.autocorrelation == "spatial" and grid is None:
        raise ValueError(
            'autocorrelation="spatial" is for a pattern correlation over two dims, as in '
            'dim=["lat", "lon"]. Along one dim use "ar1" or "bartlett".'
        )
    (x, y), codes = with_shared_labels(x, y), groups and groups.codes
    times = _times(x, options, codes) if options.serial or options.window else None
    if options.step in PERIODS:
        _check_periods(x, options.step, codes)
    x_axis = _axis(x, options, members, times)
    x_axis = x_axis._replace(spacing=grid or x_axis.spacing)
    y_times = _times(y, options, codes) if options.serial and y.index is not x.index else times
    y_axis = x_axis if y.index is x.index else _axis(y, options, members, y_times)
    sides = contrast_sides(groups, options.contrast) if groups and options.contrast else None
    apart = np.zeros(len(x_axis.order), np.int64) if codes is None else codes
    if sides is not None:  # one set, in which the measure tells the two groups apart
        apart = np.where(np.isnan(sides), -1, apart)
        codes, groups = np.minimum(apart, 0), None

    rows = x_axis.order.reshape(members, -1).T.ravel() if options.window else x_axis.order
    rows, count = _by_group(rows, codes), len(groups.labels) if groups else 1
    edges = (
        np.array([0, rows.size]) if codes is None else codes[rows].searchsorted(range(count + 1))
    )
    spans, labels, windows = np.array([edges[:-1], edges[1:]]), groups and groups.labels, None
    if options.window:
        if codes is not None and (codes.reshape(members, -1) != codes[: x.length]).any():
            raise ValueError("With window=, by= may vary only along time. Select a member first.")
        spans, windows = _windows(x, options, rows, edges, members), rows[::members]
        labels = groups and groups.labels.repeat(np.diff(edges) // members)
    meetings = []
    for met in meeting_rows(x, y, options.step, lags):
        met = np.where(met < 0, -1, y.length * np.arange(members)[:, None] + met).ravel()
        kept = met[rows] >= 0
        before = np.append(0, kept.cumsum())
        meetings.append(
            LagAlignment(rows[kept], met[rows[kept]], np.ascontiguousarray(before[spans]))
        )
        if options.serial:
            ordered = _by_group(x_axis.order, apart)
            ordered = ordered[met[ordered] >= 0]
            lines = apart[ordered] * members + ordered // max(x.length, 1)
            _check_holes(x, times, options, ordered, lines)
    cut = bool(groups or options.window)
    return Rows(Schedule(meetings, x_axis, y_axis, cut, bool(groups)), lags, labels, windows, sides)


def with_sides(design: Design, sides: Floats | None) -> Design:
    """With any contrast's groups."""
    return design if sides is None else replace(design, in_first_group=sides[:, None])


def stack_index(rows: Rows, index: pd.Index | None) -> pd.Index | None:
    """For a table, a label for each set: its lag, its group and its window's row, as they apply."""
    parts = [] if rows.groups is None else [rows.groups]
    if rows.windows is not None:
        parts.append(pd.Index(rows.windows) if index is None else index[rows.windows])
    if rows.lags is not None:
        again = np.tile(np.arange(rows.schedule.sets_per_lag), len(rows.lags))
        lags = pd.Index(rows.lags, name="lag").repeat(rows.schedule.sets_per_lag)
        parts = [lags, *(part[again] for part in parts)]
    if len(parts) < 2:
        return parts[0] if parts else None
    levels = (part.get_level_values(at) for part in parts for at in range(part.nlevels))
    return pd.MultiIndex.from_arrays(list(levels))
