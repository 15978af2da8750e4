"""Check the keyword options that change which rows meet, or what is taken out of them."""

import datetime
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import check_choice, quoted
from assoc_accessor.methods.shared.flags import check_flag

STEPS = ("hour", "day", "month", "year", "row")
_REMOVALS = ("trend", "season", "trend_by_season")
# A keyword that `trend` sets, and users do not: the level of the index that is time, or None.
AGAINST_TIME = "_against_time"
_NAMES = {"step", "remove", "slope", "by", "contrast", "window", "center", AGAINST_TIME}


def _removals(remove: Any) -> tuple[str, ...]:
    listed = list(remove) if isinstance(remove, list | tuple | set) else [remove]
    for name in listed:
        check_choice("remove", name, (*_REMOVALS, None))
    return tuple(name for name in _REMOVALS if name in listed)


def _window(window: Any) -> int | pd.Timedelta | None:
    if window is None:
        return None
    size: Any = None
    if isinstance(window, str | datetime.timedelta | np.timedelta64 | pd.DateOffset):
        try:
            size = pd.Timedelta(pd.tseries.frequencies.to_offset(window).nanos)
        except (TypeError, ValueError):
            size = pd.Timedelta(window) if isinstance(window, np.timedelta64) else None
    elif isinstance(window, numbers.Integral) and not isinstance(window, bool):
        size = int(window)
    if size is None or not size > 0 * size:
        raise ValueError(
            'window must be a number of rows, or a fixed duration such as "90D", and above 0, not '
            f"{window!r}. Count months and years in rows."
        )
    return size


def _contrast(keywords: Mapping[str, Any]) -> tuple[Any, Any] | None:
    contrast = keywords.get("contrast")
    if contrast is None:
        return None
    if keywords.get("by") is None:
        raise ValueError("contrast= compares two of the groups of by=. Pass by= as well.")
    if not isinstance(contrast, list | tuple) or len(contrast) != 2 or contrast[0] == contrast[1]:
        raise ValueError(
            f'contrast must name two different groups, such as ("case", "control"), not '
            f"{quoted(contrast)}."
        )
    first, second = (tuple(group) if isinstance(group, list) else group for group in contrast)
    return first, second


def schedule_options(keywords: Mapping[str, Any], min_periods: int | None) -> dict[str, Any]:
    """The fields of `Options` that these keywords set."""
    if _NAMES.isdisjoint(keywords):  # a loop over small pairs would feel the checks
        return {"min_periods": min_periods}
    step, slope = keywords.get("step"), keywords.get("slope")
    check_choice("step", step, (None, *STEPS))
    check_choice("slope", slope, (None, "xy", "yx"))
    window, center = _window(keywords.get("window")), keywords.get("center", False)
    check_flag("center", center)
    if center and window is None:
        raise ValueError("center= places the label of a window. Pass window= as well.")
    if isinstance(window, int) and (min_periods or 0) > window:
        raise ValueError(f"min_periods={min_periods} is more than a window of {window} can hold.")
    return {
        "step": step,
        "remove": _removals(keywords.get("remove")),
        "slope": slope,
        "trend": AGAINST_TIME in keywords,
        "by": keywords.get("by") is not None,
        "contrast": _contrast(keywords),
        "window": window,
        "center": bool(center),
        "min_periods": window if min_periods is None and isinstance(window, int) else min_periods,
    }
