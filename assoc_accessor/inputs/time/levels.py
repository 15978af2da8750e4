"""Which level of an index is time."""

import re
from collections.abc import Container, Hashable
from typing import NamedTuple

import pandas as pd

from assoc_accessor.inputs.alignment.matching import plain_labels
from assoc_accessor.inputs.time.dates import as_dates

# The parts of a date, from the coarsest to the finest.
_CALENDAR = ("year", "season", "quarter", "month", "week", "day", "hour", "minute")
_TIME_WORDS = {*_CALENDAR, "time", "date", "t", "yr", "fyear", "period", "wave", "visit"}
_YEARS = 1700, 2100  # from the first long records to the usual end of projections


class TimeLevels(NamedTuple):
    places: list[int]  # none, one, or the parts of a date from the coarsest on
    is_guess: bool = False


def names_time(name: Hashable) -> bool:
    words = re.split("[^a-z]+", name.lower()) if isinstance(name, str) else []
    return any(word in _TIME_WORDS or word.removesuffix("s") in _CALENDAR for word in words)


def holds_times(labels: pd.Index) -> bool:
    """Dates or durations."""
    return labels.dtype.kind == "m" or as_dates(labels) is not None


def holds_numbers(labels: pd.Index, kinds: str = "iuf") -> bool:
    return labels.nlevels == 1 and plain_labels(labels).dtype.kind in kinds


def are_row_numbers(labels: pd.Index) -> bool:
    """As pandas gives a table that has no index of its own."""
    return labels.name is None and labels.dtype.kind in "iu" and not labels.values.all()


def are_years(labels: pd.Index) -> bool:
    """Whole numbers with no name that can hardly be anything else."""
    if labels.name is not None or labels.dtype.kind not in "iu" or labels.hasnans:
        return False
    return bool(_YEARS[0] <= labels.min() and labels.max() <= _YEARS[1])


def on_levels(index: pd.Index, places: list[int]) -> pd.Index:
    """The index with these levels alone; flat if that is one."""
    if not isinstance(index, pd.MultiIndex):
        return index
    levels, codes = [index.levels[at] for at in places], [index.codes[at] for at in places]
    if len(places) > 1:
        names = [index.names[at] for at in places]
        return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
    unnamed = index.set_names([None] * index.nlevels)  # a name may be a number too
    return unnamed.get_level_values(places[0]).rename(index.names[places[0]])


def time_levels(
    index: pd.MultiIndex, named: Hashable = None, not_time: Container[Hashable] = ()
) -> TimeLevels:
    """The level so `named`; else one of dates, of numbers named as time, or of whole numbers."""
    names, levels = [str(name).lower() for name in index.names], index.levels
    if named is not None and named in index.names:
        return TimeLevels([index.names.index(named)])

    def likeliest(places: list[int]) -> int:
        return max(places, key=lambda at: (names[at] in _TIME_WORDS, names_time(names[at]), at))

    numbers = [at for at, level in enumerate(levels) if holds_numbers(level)]
    parts = [names.index(part) for part in _CALENDAR if part in names]
    if dated := [at for at, level in enumerate(levels) if holds_times(level)]:
        time = likeliest(dated)
        dates = as_dates(levels[time])
        are_days = isinstance(dates, pd.DatetimeIndex) and dates.is_normalized
        return TimeLevels([time, *(at for at in parts if are_days and names[at] in _CALENDAR[-2:])])
    if len(parts) > 1:
        return TimeLevels(parts if set(parts) <= set(numbers) else [])
    if timed := [at for at, name in enumerate(names) if names_time(name)]:
        timed = [at for at in timed if at in numbers]
        return TimeLevels([likeliest(timed)] if timed else [])
    whole = [
        at for at in numbers if holds_numbers(levels[at], "iu") and index.names[at] not in not_time
    ]
    return TimeLevels(whole[-1:], len(whole) > 1)


def time_labels(index: pd.Index, named: Hashable = None) -> pd.Index:
    """Of a MultiIndex, its time level if it has one."""
    places = time_levels(index, named).places if isinstance(index, pd.MultiIndex) else []
    return on_levels(index, places) if places else index
