"""Which row of y each row of x meets, at each lag."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from assoc_accessor.engine.sides import Selection, as_selection
from assoc_accessor.inputs.alignment.joins import describe_labels, nothing_shared, shared_places
from assoc_accessor.inputs.alignment.matching import same_labels
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.schedules.timelines import RowLabels, Timeline
from assoc_accessor.inputs.time.dates import as_dates, count_holes, days
from assoc_accessor.inputs.time.periods import (
    PERIODS,
    meet_by_period,
    note_resolutions,
    period_places,
)
from assoc_accessor.kernels.arrays import Floats, Ints


def read_lags(lags: Any) -> list[int] | None:
    if lags is None:
        return None
    steps = list(lags) if np.iterable(lags) and not isinstance(lags, str) else [lags]
    whole = all(
        isinstance(s, numbers.Integral) and not isinstance(s, np.timedelta64) for s in steps
    )
    if not steps or not whole or len(set(steps)) < len(steps):
        raise ValueError(
            f"lags must be distinct whole numbers of steps, such as range(-6, 7), not {lags!r}."
        )
    return [int(step) for step in steps]


def note_holes(apart: Floats, name: str, consequence: str) -> None:
    """`apart` has the days between successive rows."""
    if holes := count_holes(apart):
        least = apart[apart > 0].min()
        step = next((s for s, period in PERIODS.items() if least <= period[2][1]), "year")
        note(
            f"The dates of {name} have {holes:,} holes, and {consequence}. Pass step={step!r} to "
            'count in time, or step="row" if counting rows is meant.',
            topic="holes",
        )


def _note_uneven(y: Timeline) -> None:
    apart = np.diff(y.steps[y.order])[y.same_unit]
    if np.median(apart) > 1:
        note(
            f"The times of {y.labels.name} are uneven, and lags count in their smallest common "
            'step, so most rows meet none. To count the rows of each unit, pass step="row".',
            topic="holes",
        )


def _to_shift(x: Timeline, y: Timeline, step: str | None) -> Timeline:
    """Lags count steps of y, so a file that lists the newest first would swap lead and lag."""
    dates = as_dates(y.times)
    if y.clock is not None and dates is not None and step is None:
        apart = np.diff(days(dates)[y.order])[y.same_unit]
        note_holes(apart, y.labels.name, "lags jump across them")
    if y.has_holes:
        _note_uneven(y)
    if y.clock is not None or y.is_panel or x.times is None or y.times is None:
        return y
    if x.times.is_monotonic_increasing and not y.times.is_monotonic_increasing:
        return replace(y, clock=np.asarray(y.times.argsort()).argsort())
    return y


def _by_period(x: Timeline, y: Timeline, step: str, lags: list[int], same: bool) -> list[Ints]:
    left, right, names = x.labels.index, y.labels.index, (x.labels.name, y.labels.name)
    if same:
        return period_places(x.times, x.times, step, names, lags, (x.unit_of_row, x.unit_of_row))
    met = period_places(left, right, step, names, lags)
    if x.labels.length and all(rows.max() < 0 for rows in met):
        raise nothing_shared(names, (describe_labels(left), describe_labels(right)))
    return met


def aligned_rows(
    x: Timeline, y: Timeline, step: str | None, lags: list[int] | None, grouped: bool
) -> list[Ints]:
    """For each lag k, and each of x's rows, the row of y that lies k earlier, or -1."""
    left, right, names = x.labels.index, y.labels.index, (x.labels.name, y.labels.name)
    same = left is right or same_labels(left, right)
    if step and meet_by_period(left, right, step) and (lags is not None or not same):
        return _by_period(x, y, step, lags or [0], same)
    places = np.arange(x.labels.length)
    if not same:
        places = shared_places(left, right, names, grouped)
        if step is None:
            note_resolutions(left, right, names)
    if lags is None:
        return [places]
    y = _to_shift(x, y, step)
    # An appended -1 lets the place -1, which marks no match, look itself up.
    return [np.append(y.rows_before(lag), -1)[places] for lag in lags]


def places_met(x: RowLabels, y: RowLabels, step: str | None, grouped: bool) -> Ints:
    """For each of x's rows, its row of y, or -1."""
    return aligned_rows(Timeline(x, x.index), Timeline(y, y.index), step, None, grouped)[0]


def shared_rows(x: RowLabels, y: RowLabels, grouped: bool) -> tuple[Selection, Selection]:
    """The rows of x and of y that share a label, in x's order."""
    places = places_met(x, y, None, grouped)
    return as_selection((places >= 0).nonzero()[0]), as_selection(places[places >= 0])
