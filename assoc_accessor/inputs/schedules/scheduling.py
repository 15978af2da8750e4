"""From the labels of the rows, and a call's options, to the schedule of its jobs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.design.schedule import LagAlignment, RowAxis, Schedule
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.schedules.groups import Groups, in_first_group
from assoc_accessor.inputs.schedules.lags import RowLabels, aligned_rows, note_holes
from assoc_accessor.inputs.schedules.windows import ticks, window_ranges
from assoc_accessor.inputs.time.dates import as_dates, days, periods, required_dates
from assoc_accessor.inputs.time.periods import PERIODS, check_one_each, dates_for_step
from assoc_accessor.inputs.time.removals import removal_along, times_of
from assoc_accessor.kernels.arrays import Floats, Ints

# Surrogates close holes up. With this share of rows after one, φ is understated by as little.
_MOST_BREAKS = 0.05


class RowIndex(NamedTuple):
    """What labels the rows of a call."""

    x: RowLabels
    y: RowLabels | None = None  # None if y has x's rows
    members: int = 1  # of an ensemble, whose rows are pooled one member after the other
    grid: Spacing | None = None  # for rows that are the cells of a map

    @property
    def sides(self) -> tuple[RowLabels, RowLabels]:
        """Of x and of y. A side with no labels takes the other's."""
        x, y = self.x, self.y
        if y is None or (x.index is not None and y.index is not None):
            return x, y or x
        if x.length != y.length:
            raise ValueError(
                f"{x.name} has length {x.length:,} and {y.name} has {y.length:,}, with no labels "
                "to align on. Give both a coordinate or an index, or one length."
            )
        index = y.index if x.index is None else x.index
        return x._replace(index=index), y._replace(index=index)


class SetsOfRows(NamedTuple):
    """A schedule, with what labels its sets."""

    schedule: Schedule
    lags: list[int] | None
    groups: pd.Index | None  # the group of each set
    windows: Ints | None  # the step of x that labels each set
    steps: pd.Index | None  # the labels of x's steps

    @property
    def n_sets(self) -> int:
        """As in `Reading`."""
        return self.schedule.size if self.lags is not None or self.schedule.cut else 0

    def labels(self) -> pd.Index | None:
        """For a table, each set's lag, its group and its window's row, as they apply."""
        parts = [] if self.groups is None else [self.groups]
        if self.windows is not None:
            parts.append(pd.Index(self.windows) if self.steps is None else self.steps[self.windows])
        if self.lags is not None:
            per_lag = self.schedule.sets_per_lag
            at_each_lag = np.tile(np.arange(per_lag), len(self.lags))
            lags = pd.Index(self.lags, name="lag").repeat(per_lag)
            parts = [lags, *(part[at_each_lag] for part in parts)]
        if len(parts) < 2:
            return parts[0] if parts else None
        levels = (part.get_level_values(at) for part in parts for at in range(part.nlevels))
        return pd.MultiIndex.from_arrays(list(levels))


def count_sets(options: Options, lags: list[int] | None) -> int | None:
    """As in `Reading`, before the rows are known."""
    is_cut = options.window or (options.by and not options.contrast)
    return None if is_cut else len(lags or ())


def needs_schedule(options: Options, index: pd.Index | None, lags: Any = None) -> bool:
    """Whether a call is more than one job on the rows that share a label, as they come."""
    if lags is not None or options.adjust == "max" or options.step or options.remove:
        return True
    if options.by or options.window or options.autocorrelation == "spatial":
        return True
    return options.serial and (options.trend or as_dates(index) is not None)


def _times(side: RowLabels, options: Options, codes: Ints | None) -> Floats | None:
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


def _axis(side: RowLabels, options: Options, members: int, times: Floats | None) -> RowAxis:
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


def _check_periods(x: RowLabels, step: str, codes: Ints | None) -> None:
    """Each group may have each period once."""
    dates = dates_for_step(x.index, x.name, step)
    numbers = periods(dates, step)
    if codes is not None and codes.size == numbers.size:
        dates, numbers = dates[codes >= 0], (numbers * (codes.max() + 1) + codes)[codes >= 0]
    check_one_each(dates, numbers, step, x.name)


def _check_holes(
    x: RowLabels, times: Floats | None, options: Options, rows: Ints, lines: Ints
) -> None:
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


def _windows(x: RowLabels, options: Options, rows: Ints, edges: Ints, members: int) -> Ints:
    """The ranges of `rows`, which hold every member at one step before the next step."""
    window, times = options.window, None
    if isinstance(window, pd.Timedelta):
        times, window = ticks(
            required_dates(x.index, x.name, "A window that is a duration"), window
        )
        times = times[rows[::members] % x.length]
    assert isinstance(window, int)
    return members * window_ranges(edges // members, window, options.center, times)


def _by_group(rows: Ints, codes: Ints | None) -> Ints:
    if codes is None:
        return rows
    # NumPy sorts 16-bit integers by radix, ten times faster.
    keys = codes.astype(np.int16) if codes.max(initial=0) < 2**15 else codes
    return rows[keys[rows].argsort(kind="stable")][(codes < 0).sum() :]


def _alignment(rows: Ints, ranges: Ints, y_rows: Ints) -> LagAlignment:
    """Without the rows that meet none of y's; `y_rows` has each one's match, or -1."""
    kept = y_rows[rows] >= 0
    kept_before = np.append(0, kept.cumsum())
    return LagAlignment(rows[kept], y_rows[rows[kept]], np.ascontiguousarray(kept_before[ranges]))


def schedule_rows(
    options: Options, index: RowIndex, lags: list[int] | None, groups: Groups | None
) -> SetsOfRows:
    """`groups` has a code for each row of x: for each member, each step."""
    if options.autocorrelation == "spatial" and index.grid is None:
        raise ValueError(
            'autocorrelation="spatial" is for a pattern correlation over two dims, as in '
            'dim=["lat", "lon"]. Along one dim use "ar1" or "bartlett".'
        )
    (x, y), members, codes = index.sides, index.members, groups and groups.codes
    times = _times(x, options, codes) if options.serial or options.window else None
    if options.step in PERIODS:
        _check_periods(x, options.step, codes)
    x_axis = _axis(x, options, members, times)
    y_axis = x_axis = x_axis._replace(spacing=index.grid or x_axis.spacing)
    if y.index is not x.index:
        y_axis = _axis(y, options, members, _times(y, options, codes) if options.serial else times)

    # Rows are neighbours in time only within one series.
    series = np.zeros(len(x_axis.order), np.int64) if codes is None else codes
    if groups and options.contrast:  # one set, in which the measure tells the two groups apart
        series = np.where(np.isnan(in_first_group(groups, options.contrast)), -1, series)
        codes, groups = np.minimum(series, 0), None

    rows = x_axis.order.reshape(members, -1).T.ravel() if options.window else x_axis.order
    rows = _by_group(rows, codes)
    group_labels, windows = groups and groups.labels, None
    if codes is None:
        edges = np.array([0, rows.size])
    else:
        edges = codes[rows].searchsorted(range(len(groups.labels) + 1 if groups else 2))
    ranges = np.array([edges[:-1], edges[1:]])
    if options.window:
        if codes is not None and (codes.reshape(members, -1) != codes[: x.length]).any():
            raise ValueError("With window=, by= may vary only along time. Select a member first.")
        ranges, windows = _windows(x, options, rows, edges, members), rows[::members]
        group_labels = groups and groups.labels.repeat(np.diff(edges) // members)

    alignments, member_starts = [], y.length * np.arange(members)[:, None]
    for y_steps in aligned_rows(x, y, options.step, lags):
        y_rows = np.where(y_steps < 0, -1, member_starts + y_steps).ravel()
        alignments.append(_alignment(rows, ranges, y_rows))
        if options.serial:
            in_order = _by_group(x_axis.order, series)
            in_order = in_order[y_rows[in_order] >= 0]
            lines = series[in_order] * members + in_order // max(x.length, 1)
            _check_holes(x, times, options, in_order, lines)
    schedule = Schedule(alignments, x_axis, y_axis, bool(groups or options.window), bool(groups))
    return SetsOfRows(schedule, lags, group_labels, windows, x.index)
