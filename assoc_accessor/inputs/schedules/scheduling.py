"""From the labels of the rows, and a call's options, to the schedule of its jobs."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.design.removal import RESIDUALS, Rescoring
from assoc_accessor.design.schedule import LagAlignment, RowAxis, Schedule
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.alignment.matching import same_labels
from assoc_accessor.inputs.schedules.cuts import by_group, into_groups, into_windows
from assoc_accessor.inputs.schedules.groups import Groups, combined_codes, in_first_group
from assoc_accessor.inputs.schedules.lags import aligned_rows, note_holes
from assoc_accessor.inputs.schedules.timelines import RowLabels, Timeline
from assoc_accessor.inputs.schedules.units import TimeUse, timeline_beside, timeline_of
from assoc_accessor.inputs.time.dates import as_dates, days, periods
from assoc_accessor.inputs.time.levels import on_levels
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


def needs_schedule(options: Options, index: pd.Index | None, lags: Any) -> bool:
    """Whether a call is more than one job on the rows that share a label, as they come."""
    if lags is not None or options.adjust == "max" or options.step or options.remove:
        return True
    if options.by or options.window or options.autocorrelation == "spatial":
        return True
    may_be_panel = options.clustered or (index is not None and index.nlevels > 1)
    return options.serial and (options.trend or may_be_panel or as_dates(index) is not None)


def _of_members(numbers: Ints, count: int, members: int) -> Ints:
    """Numbers below `count`, again for each member, which goes on from the one before."""
    return (count * np.arange(members)[:, None] + numbers).ravel()


def _lines(timeline: Timeline, members: int) -> Ints:
    """Number the series that the rows hold: each unit of each member."""
    return _of_members(timeline.unit_of_row, timeline.unit_of_row.max(initial=0) + 1, members)


def _periods(timeline: Timeline, step: str) -> Ints:
    return periods(dates_for_step(timeline.times, timeline.labels.name, step), step)


def _axis(
    timeline: Timeline, options: Options, members: int, has_lines: bool, rescoring: Rescoring
) -> RowAxis:
    """Pooled rows run member by member, and in each of those unit by unit.

    It `has_lines` if some result holds several units, whose persistence must not join them up.
    """
    (_, length, name), spacing = timeline.labels, None
    in_periods = options.step in PERIODS
    is_spaced = in_periods or members > 1 or has_lines or timeline.has_holes
    if options.serial and length and is_spaced:
        steps = timeline.steps
        if options.step and in_periods:
            steps = timeline.since_start(_periods(timeline, options.step))
        steps, width = steps - steps.min(), int(np.ptp(steps)) + 1
        spacing = Spacing(width * _lines(timeline, members) + np.tile(steps, members), width)
    is_sorted = options.serial or options.window or timeline.is_panel
    order = timeline.order if is_sorted else np.arange(length)
    removal = removal_along(timeline.times, timeline.unit_of_row, order, options, name)
    removal = removal and replace(removal, rescoring=rescoring)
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
    rescoring: Rescoring = RESIDUALS,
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
    x = Timeline(x_labels, None) if index.grid else timeline_of(x_labels, use, groups, clusters)
    y = timeline_beside(x, y_labels, use)
    if options.step and options.step in PERIODS:
        _check_periods(x, options.step, codes)

    # Rows are neighbours in time only within one group.
    series = np.zeros(members * x_labels.length, np.int64) if codes is None else codes
    if groups and options.contrast:  # one set, in which the measure tells the two groups apart
        series = np.where(np.isnan(in_first_group(groups, options.contrast)), -1, series)
        codes, groups = np.minimum(series, 0), None

    # A window inside one unit would have no second group to contrast, and no second cluster.
    across_units = x.is_panel and bool(not options.window or options.contrast or clusters)
    has_lines = options.serial and across_units and pools_units(x, codes)
    if options.remove and x.is_panel and not pools_units(x, codes):
        rescoring = rescoring._replace(by_unit=True)
    x_axis = _axis(x, options, members, has_lines, rescoring)
    x_axis = x_axis._replace(spacing=index.grid or x_axis.spacing)
    y_axis = x_axis if y is x else _axis(y, options, members, has_lines and y.is_panel, rescoring)
    if options.window:
        cut = into_windows(x, options, codes, groups, members, across_units)
    else:
        cut = into_groups(x_axis.order, codes, groups)

    alignments = []
    for y_steps in aligned_rows(x, y, options.step, lags, is_grouped):
        y_rows = _of_members(y_steps, y_labels.length, members)
        y_rows[np.tile(y_steps < 0, members)] = -1
        alignments.append(_alignment(cut.rows, cut.ranges, y_rows))
        if options.serial:
            in_order = by_group(x_axis.order, series)
            in_order = in_order[y_rows[in_order] >= 0]
            within = (np.diff(series[in_order]) == 0) & (np.diff(_lines(x, members)[in_order]) == 0)
            _check_holes(x, options, in_order, within)
    schedule = Schedule(alignments, x_axis, y_axis, bool(groups or options.window), bool(groups))
    return SetsOfRows(schedule, lags, cut.groups, cut.windows, cut.steps)
