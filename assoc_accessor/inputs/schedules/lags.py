"""Which row of y each row of x meets, at each lag."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.engine.sides import Selection, as_selection
from assoc_accessor.inputs.alignment.joins import describe_labels, nothing_shared, shared_places
from assoc_accessor.inputs.alignment.matching import same_labels
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.time.dates import as_dates, count_holes, days
from assoc_accessor.inputs.time.periods import PERIODS, note_resolutions, period_places
from assoc_accessor.kernels.arrays import Floats, Ints


class RowLabels(NamedTuple):
    """One side's labels along the axis that may be time."""

    index: pd.Index | None  # type: ignore[assignment]
    length: int
    name: str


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


def _shifting_order(x: RowLabels, y: RowLabels, step: str | None) -> Ints:
    """Lags count steps of y, so a file that lists the newest first would swap lead and lag."""
    dates = as_dates(y.index)
    if dates is not None and not dates.hasnans and dates.is_unique:
        order = dates.argsort()
        if step is None:
            note_holes(np.diff(days(dates)[order]), y.name, "lags jump across them")
        return order
    rising = x.index is not None and x.index.is_monotonic_increasing
    if rising and y.index is not None and not y.index.is_monotonic_increasing:
        return np.asarray(y.index.argsort())
    return np.arange(y.length)


def aligned_rows(
    x: RowLabels, y: RowLabels, step: str | None, lags: list[int] | None
) -> list[Ints]:
    """For each lag k, and each of x's rows, the row of y that lies k earlier, or -1."""
    names = x.name, y.name
    same = x.index is y.index or same_labels(x.index, y.index)
    if step in PERIODS and (lags is not None or not same):
        met = period_places(x.index, y.index, step, names, lags or [0])
        if x.length and all(rows.max() < 0 for rows in met) and not same:
            raise nothing_shared(names, (describe_labels(x.index), describe_labels(y.index)))
        return met
    places = np.arange(x.length)
    if not same:
        places = shared_places(x.index, y.index, names)
        if step is None:
            note_resolutions(x.index, y.index, names)
    if lags is None:
        return [places]
    order = _shifting_order(x, y, step)
    # An appended -1 lets the place -1, which marks no match, look itself up.
    steps, row_at_step = np.append(order.argsort(), -1)[places], np.append(order, -1)
    shifted = []
    for lag in lags:
        inside = (steps >= 0) & (steps >= lag) & (steps - lag < y.length)
        shifted.append(row_at_step[np.where(inside, steps - lag, -1)])
    return shifted


def shared_rows(x: RowLabels, y: RowLabels) -> tuple[Selection, Selection]:
    """The rows of x and of y that share a label, in x's order."""
    (places,) = aligned_rows(x, y, None, None)
    return as_selection((places >= 0).nonzero()[0]), as_selection(places[places >= 0])
