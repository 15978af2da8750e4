"""From the labels of the rows, and a call's options, to the schedule of its jobs."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.design.schedule import LagAlignment, RowAxis, Schedule
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.alignment.matching import same_labels
from assoc_accessor.inputs.schedules.groups import Groups, combined_codes, in_first_group
from assoc_accessor.inputs.schedules.lags import aligned_rows, note_holes
from assoc_accessor.inputs.schedules.timelines import RowLabels, Timeline
from assoc_accessor.inputs.schedules.units import TimeUse, timeline_beside, timeline_of
from assoc_accessor.inputs.schedules.windows import ticks, window_ranges
from assoc_accessor.inputs.time.dates import as_dates, days, periods, required_dates
from assoc_accessor.inputs.time.levels import on_levels, time_levels
from assoc_accessor.inputs.time.periods import PERIODS, check_one_each, dates_for_step
from assoc_accessor.inputs.time.removals import removal_along
from assoc_accessor.kernels.arrays import Ints, Mask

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


def _each_level(index: pd.Index) -> list[pd.Index]:
    return [on_levels(index, [at]) for at in range(index.nlevels)]


def _without_levels_of(rows: pd.Index, groups: pd.Index | None) -> pd.Index:
    """The levels that say more than the groups do, and at least the last."""
    keys = [] if groups is None else _each_level(groups)
    kept = [
        at
        for at, level in enumerate(_each_level(rows))
        if not any(key.name == level.name and same_labels(key, level) for key in keys)
    ]
    return on_levels(rows, kept or [rows.nlevels - 1])


class SetsOfRows(NamedTuple):
    """A schedule, with what labels its sets."""

    schedule: Schedule
    lags: list[int] | None
    groups: pd.Index | None  # the group of each set, and for a window any unit that the index lacks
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
            rows = pd.Index(self.windows) if self.steps is None else self.steps[self.windows]
            parts.append(_without_levels_of(rows, self.groups))
        if self.lags is not None:
            per_lag = self.schedule.sets_per_lag
            at_each_lag = np.tile(np.arange(per_lag), len(self.lags))
            lags = pd.Index(self.lags, name="lag").repeat(per_lag)
            parts = [lags, *(part[at_each_lag] for part in parts)]
        if len(parts) < 2:
            return parts[0] if parts else None
        return pd.MultiIndex.from_arrays([level for part in parts for level in _each_level(part)])


def count_sets(options: Options, lags: list[int] | None) -> int | None:
    """As in `Reading`, before the rows are known."""
    is_cut = options.window or (options.by and not options.contrast)
    return None if is_cut else len(lags or ())


def needs_schedule(options: Options, index: pd.Index | None, lags: Any, clustered: bool) -> bool:
    """Whether a call is more than one job on the rows that share a label, as they come."""
    if lags is not None or options.adjust == "max" or options.step or options.remove:
        return True
    if options.by or options.window or options.autocorrelation == "spatial":
        return True
    may_be_panel = clustered or (index is not None and index.nlevels > 1)
    return options.serial and (options.trend or may_be_panel or as_dates(index) is not None)


def _of_members(numbers: Ints, count: int, members: int) -> Ints:
    """Numbers below `count`, again for each member, which goes on from the one before."""
    return (count * np.arange(members)[:, None] + numbers).ravel()


def _lines(timeline: Timeline, members: int) -> Ints:
    """Number the series that the rows hold: each unit of each member."""
    return _of_members(timeline.unit_of_row, timeline.unit_of_row.max(initial=0) + 1, members)


def _periods(timeline: Timeline, step: str) -> Ints:
    return periods(dates_for_step(timeline.times, timeline.labels.name, step), step)


def _axis(timeline: Timeline, options: Options, members: int, pools_units: bool) -> RowAxis:
    """Pooled rows run member by member, and in each of those unit by unit."""
    (_, length, name), spacing = timeline.labels, None
    in_periods = options.step in PERIODS
    is_spaced = in_periods or members > 1 or pools_units or timeline.has_holes
    if options.serial and length and is_spaced:
        steps = timeline.steps
        if options.step and in_periods:
            steps = timeline.since_start(_periods(timeline, options.step))
        steps, width = steps - steps.min(), int(np.ptp(steps)) + 1
        spacing = Spacing(width * _lines(timeline, members) + np.tile(steps, members), width)
    is_sorted = options.serial or options.window or timeline.is_panel
    order = timeline.order if is_sorted else np.arange(length)
    removal = removal_along(timeline.times, timeline.unit_of_row, order, options, name)
    return RowAxis(_of_members(order, length, members), spacing, removal)


def _check_periods(x: Timeline, step: str, codes: Ints | None) -> None:
    """Each unit may have each period once."""
    dates = dates_for_step(x.times, x.labels.name, step)
    numbers = periods(dates, step) * (x.unit_of_row.max(initial=0) + 1) + x.unit_of_row
    if codes is not None and codes.size == numbers.size:
        dates, numbers = dates[codes >= 0], numbers[codes >= 0]
    check_one_each(dates, numbers, step, x.labels.name)


def _check_holes(x: Timeline, options: Options, rows: Ints, within: Mask) -> None:
    """The rows are in order, and `within` says which of them go on the series of the one before."""
    name, steps = x.labels.name, rows % max(x.labels.length, 1)
    if options.step is None and x.clock is not None and (dates := as_dates(x.times)) is not None:
        consequence = "the rows on either side of each count as neighbours"
        note_holes(np.diff(days(dates)[steps])[within], name, consequence)
    if options.keeps_spectrum and within.any() and (options.step in PERIODS or x.has_holes):
        numbers = _periods(x, options.step) if options.step else x.steps
        apart = np.diff(numbers[steps])[within]
        if np.mean(apart > apart.min()) > _MOST_BREAKS:
            raise ValueError(
                f"Phase surrogates need a series without holes, and {name} has many. Use "
                'block_size=, or autocorrelation= without pvalue="phase" and adjust="max".'
            )


class _Cut(NamedTuple):
    """The rows in the order of their sets, each set's range of them, and what labels the sets."""

    rows: Ints
    ranges: Ints
    groups: pd.Index | None
    windows: Ints | None = None
    steps: pd.Index | None = None


def _into_groups(order: Ints, codes: Ints | None, groups: Groups | None) -> _Cut:
    rows = _by_group(order, codes)
    edges = np.array([0, rows.size])
    if groups:
        edges = groups.codes[rows].searchsorted(range(len(groups.labels) + 1))
    return _Cut(rows, np.array([edges[:-1], edges[1:]]), groups and groups.labels)


def _window_groups(x: Timeline, groups: Groups | None, windows: Ints) -> pd.Index | None:
    keys = [key.labels[key.codes[windows]] for key in (groups, *x.unit_keys) if key]
    if len(keys) < 2:
        return keys[0] if keys else None
    return pd.MultiIndex.from_arrays([level for key in keys for level in _each_level(key)])


def _into_windows(
    x: Timeline, options: Options, codes: Ints | None, groups: Groups | None, members: int
) -> _Cut:
    """A window stays in one group and unit, but holds every member, and both of a contrast."""
    _, length, name = x.labels
    if codes is not None and (codes.reshape(members, -1) != codes[:length]).any():
        raise ValueError("With window=, by= may vary only along time. Select a member first.")
    lanes = np.zeros(length, np.int64) if codes is None else codes[:length]
    rows = _by_group(x.order, lanes)
    pools_units = x.is_panel and bool(options.contrast)
    if pools_units:
        clock = x.steps if x.clock is None else x.clock
        rows = rows[clock[rows].argsort(kind="stable")]
        firsts = np.unique(clock[rows], return_index=True)[1]
    else:
        firsts, lanes = np.arange(rows.size), combined_codes([lanes, x.unit_of_row])
    windows, window, times = rows[firsts], options.window, None
    edges = np.concatenate([[0], np.diff(lanes[windows]).nonzero()[0] + 1, [windows.size]])
    if isinstance(window, pd.Timedelta):
        times, window = ticks(required_dates(x.times, name, "A window that is a duration"), window)
        times = times[windows]
    ranges = np.append(firsts, rows.size)[window_ranges(edges, window, options.center, times)]
    rows = _of_members(rows, length, members).reshape(members, -1).T.ravel()
    if pools_units:
        return _Cut(rows, members * ranges, None, windows, x.times)
    labels = _window_groups(x, groups, windows)
    return _Cut(rows, members * ranges, labels, windows, _with_time_last(x))


def _with_time_last(x: Timeline) -> pd.Index | None:
    index = x.labels.index
    if index is None or x.times is None or x.times is index or x.times.nlevels > 1:
        return index
    time = time_levels(index, x.times.name).places
    return on_levels(index, [at for at in range(index.nlevels) if at not in time] + time)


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


def pools_units(x: Timeline, codes: Ints | None) -> bool:
    """Whether any of the groups with these codes holds more than one unit of a panel."""
    if x.units is None or codes is None:
        return bool(x.unit_of_row.any())
    units = np.resize(x.units, codes.size)
    return bool(combined_codes([codes, units]).max() > combined_codes([codes]).max())


def schedule_rows(
    options: Options,
    index: RowIndex,
    lags: list[int] | None,
    groups: Groups | None,
    clusters: Groups | None = None,
    time_level: Hashable = None,
) -> SetsOfRows:
    """`groups` and `clusters` have a code for each row of x: for each member, each step.

    `time_level` is the level of the index that the call names as time, if it does.
    """
    if options.autocorrelation == "spatial" and index.grid is None:
        raise ValueError(
            'autocorrelation="spatial" is for a pattern correlation over two dims, as in '
            'dim=["lat", "lon"]. Along one dim use "ar1" or "bartlett".'
        )
    (x_labels, y_labels), members, codes = index.sides, index.members, groups and groups.codes
    use, is_grouped = TimeUse(options, lags is not None, time_level), bool(groups or clusters)
    x = (
        timeline_of(x_labels, use, groups, clusters)
        if index.grid is None
        else Timeline(x_labels, None)
    )
    y = timeline_beside(x, y_labels, use)
    if options.step and options.step in PERIODS:
        _check_periods(x, options.step, codes)

    # Rows are neighbours in time only within one group.
    series = np.zeros(members * x_labels.length, np.int64) if codes is None else codes
    if groups and options.contrast:  # one set, in which the measure tells the two groups apart
        series = np.where(np.isnan(in_first_group(groups, options.contrast)), -1, series)
        codes, groups = np.minimum(series, 0), None

    is_pooled = (
        options.serial and (options.contrast or not options.window) and pools_units(x, codes)
    )
    x_axis = _axis(x, options, members, bool(is_pooled))
    x_axis = x_axis._replace(spacing=index.grid or x_axis.spacing)
    y_axis = x_axis if y is x else _axis(y, options, members, bool(is_pooled) and y.is_panel)
    if options.window:
        cut = _into_windows(x, options, codes, groups, members)
    else:
        cut = _into_groups(x_axis.order, codes, groups)

    alignments = []
    for y_steps in aligned_rows(x, y, options.step, lags, is_grouped):
        y_rows = np.where(
            np.tile(y_steps, members) < 0, -1, _of_members(y_steps, y_labels.length, members)
        )
        alignments.append(_alignment(cut.rows, cut.ranges, y_rows))
        if options.serial:
            in_order = _by_group(x_axis.order, series)
            in_order = in_order[y_rows[in_order] >= 0]
            within = (np.diff(series[in_order]) == 0) & (np.diff(_lines(x, members)[in_order]) == 0)
            _check_holes(x, options, in_order, within)
    schedule = Schedule(alignments, x_axis, y_axis, bool(groups or options.window), bool(groups))
    return SetsOfRows(schedule, lags, cut.groups, cut.windows, cut.steps)
