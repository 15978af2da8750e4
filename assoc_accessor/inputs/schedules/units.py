"""Tell a panel from one series, and find its units: in the index, in `by` or in `cluster`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.alignment.matching import places_in, plain_labels, same_labels
from assoc_accessor.inputs.alignment.panels import shared_levels
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.schedules.groups import Groups, combined_codes, keys_of
from assoc_accessor.inputs.schedules.timelines import RowLabels, Timeline
from assoc_accessor.inputs.time.dates import as_dates, days, periods
from assoc_accessor.inputs.time.levels import (
    are_row_numbers,
    are_years,
    holds_numbers,
    holds_times,
    names_time,
    on_levels,
    time_levels,
)
from assoc_accessor.inputs.time.periods import PERIODS
from assoc_accessor.inputs.time.removals import times_of
from assoc_accessor.kernels.arrays import Ints

# Times that repeat in no larger a share of the rows are slips, as at the end of summer time.
_FEW_REPEATS = 0.05
_NAME_BOTH = (
    'If the rows are a panel, put its unit and its time in the index, as in .set_index(["firm", '
    '"date"]); if they are meant as they stand, pass step="row".'
)


class TimeUse(NamedTuple):
    """What a call does along time."""

    options: Options
    has_lags: bool
    level: Hashable = None  # the level of the index that it names as time

    @property
    def crosses_groups(self) -> bool:
        """Whether it does anything before the rows are grouped."""
        return self.has_lags or bool(self.options.remove)

    @property
    def counts_rows(self) -> bool:
        return self.has_lags or isinstance(self.options.window, int)

    @property
    def needs_order(self) -> bool:
        return self.has_lags or self.options.serial or bool(self.options.window)

    @property
    def needs_units(self) -> bool:
        options = self.options
        return self.needs_order or self.crosses_groups or options.trend or options.step in PERIODS

    def doubt(self, reason: str, advice: str = _NAME_BOTH) -> None:
        if self.options.step != "row":
            note(f"{reason} {advice}", topic="panel")


def _moments(times: pd.Index, step: str | None) -> Ints:
    """Number the distinct times in their order; -1 for a gap."""
    if times.nlevels > 1:
        return combined_codes(
            [_moments(on_levels(times, [at]), None) for at in range(times.nlevels)]
        )
    values = dates = as_dates(times)
    if dates is None:
        values = plain_labels(times)
    elif step in PERIODS and not dates.hasnans:
        values = periods(dates, step)
    elif not isinstance(dates, pd.DatetimeIndex):
        values = days(dates)
    values = pd.Index(values)
    if values.is_monotonic_increasing and values.is_unique and not values.hasnans:
        return np.arange(len(values))
    return pd.factorize(values, sort=True)[0]


def _repeats(moments: Ints, keys: Sequence[Ints] = ()) -> int:
    """How many rows have the time and the keys of an earlier one."""
    codes = combined_codes([*keys, moments])
    return int(np.count_nonzero(codes >= 0) - codes.max(initial=-1) - 1)


def _telling_apart(moments: Ints, certain: list[Ints], possible: list[Groups]) -> list[Groups]:
    """The keys without which more times would repeat. Earlier ones are dropped first."""
    if not possible or not _repeats(moments, certain):
        return []
    moments = np.where(np.min([key.codes for key in possible], axis=0) < 0, -1, moments)
    kept, fewest = possible, _repeats(moments, certain + [key.codes for key in possible])
    for key in possible:
        others = [other for other in kept if other is not key]
        if _repeats(moments, certain + [other.codes for other in others]) == fewest:
            kept = others
    return kept


def _are_runs(codes: Ints) -> bool:
    known = codes[codes >= 0]
    runs = 1 + int(np.count_nonzero(np.diff(known)))
    return 1 < runs == int(np.count_nonzero(np.bincount(known)))


def _units(keys: list[Ints]) -> Ints:
    """A row with a gap in a key is a unit of its own."""
    units = combined_codes(keys)
    unknown = units < 0
    units[unknown] = units.max(initial=-1) + 1 + np.arange(np.count_nonzero(unknown))
    return units


def _without_times(
    side: RowLabels, use: TimeUse, by: list[Groups], clusters: list[Groups]
) -> Timeline:
    """Groups that are each one run of rows are the units."""
    clusters = [key for key in clusters if not names_time(key.labels.name)]
    for keys in filter(None, (clusters, by, *([key] for key in clusters + by))):
        if _are_runs(combined_codes([key.codes for key in keys])):
            return Timeline(side, side.index, None, _units([key.codes for key in keys]))
    is_divided = any(key.codes.max(initial=0) > key.codes.min(initial=0) for key in by + clusters)
    is_stacked = side.index is not None and side.index.nlevels > 1
    if (is_divided or is_stacked) and (use.crosses_groups or (use.needs_order and not by)):
        use.doubt(
            f"It is unclear whether {side.name} is one series: its index holds no time, and its "
            "groups are not each one run of rows. So time runs down the rows, across the groups.",
            'Put the time in the index, as in .set_index("date"); if the rows are one series as '
            'they stand, pass step="row".',
        )
    return Timeline(side, side.index)


def _note_repeats(timeline: Timeline, use: TimeUse, moments: Ints) -> None:
    """Persistence survives series that are stacked whole, and a duration needs no order."""
    moves_on = np.diff(moments[timeline.order])[timeline.same_unit] > 0
    is_mixed = np.count_nonzero(~moves_on) > _FEW_REPEATS * moves_on.size
    if use.crosses_groups or use.counts_rows or (use.options.serial and is_mixed):
        where = " within its groups" if timeline.is_panel else ""
        use.doubt(
            f"The times of {timeline.labels.name} repeat{where}, so it is unclear which rows form "
            "a series, and time runs across them."
        )


def _on_times(
    side: RowLabels, times: pd.Index, use: TimeUse, moments: Ints, keys: list[Ints]
) -> Timeline:
    """The rows are sorted by time, unless so many times repeat that their own order says more."""
    options, units = use.options, _units(keys) if keys else None
    if moments.min(initial=0) < 0:
        if keys and use.needs_order:
            raise ValueError(
                f"A panel needs a time for each row, but {side.name} has gaps in its times. Drop "
                "those rows."
            )
        return Timeline(side, times, None, units)
    repeats = _repeats(moments, keys)
    are_many = repeats > _FEW_REPEATS * side.length
    must_sort = options.trend or isinstance(options.window, pd.Timedelta)
    has_order = bool(keys) or as_dates(times) is not None
    clock = moments if must_sort or (has_order and not are_many) else None
    timeline = Timeline(side, times, clock, units, bool(keys) and options.step != "row")
    if are_many or (repeats and keys and use.has_lags):
        _note_repeats(timeline, use, moments)
    return timeline


def _unit_levels(index: pd.MultiIndex, time: list[int]) -> tuple[list[Ints], list[Groups]]:
    """The other levels' codes; and apart, those of levels that may be coarser times."""
    certain, possible = [], []
    for at in (at for at in range(index.nlevels) if at not in time):
        labels = plain_labels(on_levels(index, [at]))
        codes, distinct = pd.factorize(labels, sort=True, use_na_sentinel=False)
        if names_time(labels.name) or holds_times(labels) or len(distinct) == len(labels):
            possible.append(Groups(codes, distinct))
        else:
            certain.append(codes)
    return certain, possible


def _fewest_first(keys: list[Groups]) -> list[Groups]:
    return sorted(keys, key=lambda key: len(key.labels))


def _timeline(side: RowLabels, use: TimeUse, by: list[Groups], clusters: list[Groups]) -> Timeline:
    times = side.index
    certain: list[Ints] = []
    possible: list[Groups] = []
    if isinstance(times, pd.MultiIndex):
        named = [key.labels.name for key in by + clusters if key.labels.name is not None]
        places, is_guess = time_levels(times, use.level, named)
        if not places:
            return _without_times(side, use, by, clusters)
        if is_guess:
            use.doubt(
                f"It is unclear which level of the index of {side.name} is time, so the last that "
                "holds whole numbers is taken.",
                'Name the right one "time", with .rename_axis.',
            )
        (certain, possible), times = _unit_levels(times, places), on_levels(times, places)
    elif times is None or not (holds_times(times) or holds_numbers(times)):
        return _without_times(side, use, by, clusters)
    is_named = names_time(times.name) or (times.name is not None and use.options.trend)
    is_time = times is not side.index or is_named or holds_times(times) or are_years(times)
    moments = _moments(times, use.options.step)
    kept = _telling_apart(moments, certain, possible + _fewest_first(by) + _fewest_first(clusters))
    keys = certain + [key.codes for key in kept]
    if not is_time and (not keys or are_row_numbers(times)):
        # Row numbers start again in each table that was stacked, but also in each file read.
        as_stored = Timeline(side, times, None, _units(keys) if keys else None)
        if keys and (np.diff(moments[as_stored.order])[as_stored.same_unit] > 0).all():
            return as_stored
        return _without_times(side, use, by, clusters)
    timeline = _on_times(side, times, use, moments, keys)
    if kept and not certain:
        beside_largest = side.length - np.bincount(timeline.unit_of_row).max()
        if _repeats(moments) <= _FEW_REPEATS * beside_largest and use.crosses_groups:
            use.doubt(
                f"Few times of {side.name} repeat across its groups, so it is unclear whether "
                "those are the units of a panel. They are taken to be.",
                'If so, put them in the index beside the time, as in .set_index(["firm", "date"]); '
                "if not, drop the repeated times.",
            )
    return timeline


def timeline_of(
    side: RowLabels, use: TimeUse, groups: Groups | None = None, clusters: Groups | None = None
) -> Timeline:
    """Keys with a code for each member of an ensemble count only if all members share it."""
    if not (use.needs_units and side.length):
        return Timeline(side, side.index)

    def shared_keys(given: Groups | None) -> list[Groups]:
        each = ((key.codes.reshape(-1, side.length), key.labels) for key in keys_of(given))
        return [Groups(codes[0], labels) for codes, labels in each if (codes == codes[0]).all()]

    timeline = _timeline(side, use, shared_keys(groups), shared_keys(clusters))
    if use.options.trend and use.needs_order and timeline.clock is None:
        return replace(timeline, clock=times_of(timeline.times, side.length, None, side.name))
    return timeline


def timeline_beside(x: Timeline, side: RowLabels, use: TimeUse) -> Timeline:
    """That of y. It has x's units, or some of them in its own index, or is one series."""
    own, other = x.labels.index, side.index
    if own is None or other is None or own is other or same_labels(own, other):
        return x if other is own else replace(x, labels=side)
    if not x.is_panel:
        return timeline_of(side, use)
    assert x.times is not None
    if x.clock is None and own.is_unique and own.nlevels == other.nlevels:
        places = places_in(other, own, (side.name, x.labels.name))
        return Timeline(side, other, places, _units([np.append(x.unit_of_row, -1)[places]]))
    levels = shared_levels(own, other)
    time = time_levels(own, x.times.name).places if isinstance(own, pd.MultiIndex) else []
    lacks_time = not set(time) <= set(levels) if levels else x.clock is None and x.times is own
    if lacks_time and not holds_times(other):
        if use.crosses_groups:
            raise ValueError(
                f"lags= and remove= run along time, but {side.name} has a value for each "
                f"{quoted(other.names[0])}, not for each time. Leave them out."
            )
        return Timeline(side, other)
    if other.nlevels > x.times.nlevels:
        return timeline_of(side, use._replace(level=x.times.name))
    moments = _moments(other, use.options.step)
    return Timeline(side, other, moments, counts_numbers=x.counts_numbers)
