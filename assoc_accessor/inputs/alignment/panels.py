"""Let many rows meet one: a panel against a series on some of its levels."""

import numpy as np
import pandas as pd

from assoc_accessor.inputs.alignment.matching import places_in
from assoc_accessor.inputs.time.levels import (
    are_row_numbers,
    holds_numbers,
    holds_times,
    names_time,
    on_levels,
    time_levels,
)
from assoc_accessor.kernels.arrays import Ints


def shared_levels(many: pd.Index, one: pd.Index) -> list[int]:
    """The levels of `many` that `one` is on, by name or as its time; none unless it has more."""
    if not isinstance(many, pd.MultiIndex) or many.nlevels <= one.nlevels:
        return []
    if all(name is not None and many.names.count(name) == 1 for name in one.names):
        return [many.names.index(name) for name in one.names]
    time, is_guess = time_levels(many)
    if len(time) != 1 or is_guess:
        return []
    if holds_times(many.levels[time[0]]):
        return time if holds_times(one) else []
    may_be_time = names_time(one.name) or (one.name is None and not are_row_numbers(one))
    return time if may_be_time and holds_numbers(one) else []


def repeating_labels(many: pd.Index, one: pd.Index, grouped: bool) -> pd.Index | None:
    """The labels by which several rows of `many` may find the same row of `one`, if they may.

    Repeats in a flat index are mostly an accident, unless the call has `grouped` the rows.
    """
    if levels := shared_levels(many, one):
        return on_levels(many, levels)
    is_flat = many.nlevels == one.nlevels == 1
    if grouped and is_flat and (many.name is not None or holds_times(many)) and one.is_unique:
        return many
    return None


def has_repeats_of(many: pd.Index, one: pd.Index, grouped: bool) -> bool:
    """Whether `many` is a panel, and `one` a series that meets several of its rows at once."""
    labels = repeating_labels(many, one, grouped)
    return labels is not None and (labels is not many or not many.is_unique)


def distinct_labels(labels: pd.Index) -> tuple[pd.Index, Ints]:
    """With each row's place among them."""
    if labels.is_unique:
        return labels, np.arange(len(labels))
    codes, _ = pd.factorize(labels, use_na_sentinel=False)
    return labels[~labels.duplicated()], codes


def matched_units(x: pd.Index, y: pd.Index, names: tuple[str, str]) -> tuple[Ints, Ints]:
    """Number y's units, and give each row of x the number of its own, or -1."""
    if not (isinstance(x, pd.MultiIndex) and isinstance(y, pd.MultiIndex)):
        return np.zeros(len(x), np.int64), np.zeros(len(y), np.int64)
    left, right = unit_labels(x), unit_labels(y)
    if levels := shared_levels(left, right):
        left = on_levels(left, levels)
    (left, of_x), (right, of_y) = distinct_labels(left), distinct_labels(right)
    return places_in(left, right, names)[of_x], of_y


def unit_labels(index: pd.MultiIndex) -> pd.Index:
    """The index without its time."""
    time = time_levels(index).places
    return on_levels(index, [at for at in range(index.nlevels) if at not in time])


def for_each_unit(series: pd.Index, panel: pd.MultiIndex) -> tuple[pd.MultiIndex, Ints]:
    """All the series' labels for each unit, in the panel's levels, and the series' row of each."""
    shared = shared_levels(panel, series)
    others = [at for at in range(panel.nlevels) if at not in shared]
    units = on_levels(panel, others).unique()
    rows = np.tile(np.arange(len(series)), len(units))
    parts = (shared, series[rows]), (others, units.repeat(len(series)))
    levels = {at: on_levels(part, [k]) for places, part in parts for k, at in enumerate(places)}
    return pd.MultiIndex.from_arrays([levels[at] for at in sorted(levels)], names=panel.names), rows
