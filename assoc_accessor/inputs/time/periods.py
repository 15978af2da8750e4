"""Match two axes of dates by their periods, and notice when that should have been asked for."""

import numpy as np
import pandas as pd

from assoc_accessor.inputs.alignment.joins import describe_labels, nothing_shared, shared_places
from assoc_accessor.inputs.alignment.matching import same_labels
from assoc_accessor.inputs.alignment.panels import matched_units, shared_levels
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.time.dates import (
    NO_PERIOD,
    Dates,
    as_dates,
    days,
    periods,
    required_dates,
)
from assoc_accessor.inputs.time.levels import time_labels
from assoc_accessor.kernels.arrays import Floats, Ints

# For each step: how a period is written, pandas' name for it, and its least and most days.
PERIODS = {
    "hour": ("%Y-%m-%d %H:00", "h", (1 / 25, 1 / 23)),
    "day": ("%Y-%m-%d", "D", (23 / 24, 25 / 24)),
    "month": ("%Y-%m", "MS", (28, 31)),
    "year": ("%Y", "YS", (360, 366)),
}
SAMPLED = 200  # dates that show an axis's spacing
_FINER = 0.6  # of a period: a spacing that puts two values in most


def dates_for_step(index: pd.Index | None, name: str, step: str) -> Dates:
    return required_dates(index, name, f"step={step!r}")


def check_one_each(dates: Dates, numbers: Ints, step: str, name: str) -> None:
    """`numbers` tells apart the periods of these dates."""
    distinct, first, counts = np.unique(numbers, return_index=True, return_counts=True)
    if distinct.size < numbers.size:
        at, (written, rule, _) = (counts > 1).argmax(), PERIODS[step]
        raise ValueError(
            f"{name} has {counts[at]:,} values in {dates[first[at]].strftime(written)}, so "
            f"step={step!r} cannot count them one to a {step}. Average them first, for instance "
            f'with .resample(time="{rule}").mean(), or for a table .resample("{rule}").mean(). '
            "If they are of different units, put the unit in the index beside the time."
        )


def period_places(
    x: pd.Index | None,
    y: pd.Index | None,
    step: str,
    names: tuple[str, str],
    lags: list[int],
    units: tuple[Ints, Ints] | None = None,
) -> list[Ints]:
    """At each lag, for each of x's dates, the place in y of the period so much earlier, or -1.

    In a panel that is within the same one of the `units`, which by default the indexes give.
    """
    times = (None if index is None else time_labels(index) for index in (x, y))
    left, right = (dates_for_step(*side, step) for side in zip(times, names, strict=True))
    x_units, y_units = units or matched_units(x, y, names)
    count = y_units.max(initial=0) + 1
    own = periods(right, step) * count + y_units
    check_one_each(right, own, step, names[1])
    lookup, wanted = pd.Index(own), periods(left, step, like=right)
    can_meet = (x_units >= 0) & (wanted != NO_PERIOD)
    return [
        np.where(can_meet, lookup.get_indexer((wanted - lag) * count + x_units), -1) for lag in lags
    ]


def meet_by_period(x: pd.Index | None, y: pd.Index | None, step: str | None) -> bool:
    """Not if y has a value for each unit of a panel, and none for its times."""
    is_on_units = x is not None and y is not None and shared_levels(x, y)
    return step in PERIODS and not (is_on_units and as_dates(time_labels(y)) is None)


def matched_places(
    x: pd.Index, y: pd.Index, step: str | None, names: tuple[str, str], grouped: bool = False
) -> Ints:
    """As `shared_places`, but by period if there is a step."""
    if step is None or not meet_by_period(x, y, step) or same_labels(x, y):
        return shared_places(x, y, names, grouped)
    (places,) = period_places(x, y, step, names, [0])
    if len(x) and places.max() < 0:
        raise nothing_shared(names, (describe_labels(x), describe_labels(y)))
    return places


def _first_spacings(index: pd.Index) -> Floats:
    """In days; none if the labels are no dates."""
    index = time_labels(index)
    if as_dates(index[:1]) is None:
        return np.empty(0)
    known = index.dropna() if index.is_unique else index.dropna().unique()
    dates = as_dates((known if known.is_monotonic_increasing else known.sort_values())[:SAMPLED])
    return np.empty(0) if dates is None else np.diff(np.unique(days(dates)))


def regular_step(index: pd.Index | None) -> str | None:
    """The period that parts each of these dates from the next, if there is one."""
    dates = as_dates(index)
    if dates is None or dates.hasnans or len(dates) < 2:
        return None
    apart = np.diff(np.sort(days(dates)))
    least, most = apart.min(), apart.max()
    fitting = (s for s, (*_, span) in PERIODS.items() if span[0] <= least and most <= span[1])
    return next(fitting, None)


def note_resolutions(x: pd.Index, y: pd.Index, names: tuple[str, str]) -> None:
    """Monthly means against daily values match as a subset does, but are not one."""
    sides = [_first_spacings(index) for index in (x, y)]
    if not all(side.size for side in sides):
        return
    usual = [float(np.median(side)) for side in sides]
    coarse = int(usual[1] > usual[0])
    for step, (_, rule, (least, most)) in PERIODS.items():
        one_each = least <= sides[coarse].min() and usual[coarse] <= most
        if one_each and usual[1 - coarse] < _FINER * least:
            note(
                f"There is one value a {step} in {names[coarse]}, but several in "
                f"{names[1 - coarse]}, so each {step} meets only the one with the same stamp. "
                f'Average those first, for instance with .resample(time="{rule}").mean(), and pass '
                f'step={step!r}; if that one is meant, pass step="row".',
                topic="resolution",
            )
