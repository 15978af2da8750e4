"""The regressors that `remove=` names, and the times that a trend is measured against."""

import numpy as np
import pandas as pd

from assoc_accessor.design.removal import Removal
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.alignment.matching import plain_labels
from assoc_accessor.inputs.time.dates import as_dates, days, required_dates, usual_spacing, years
from assoc_accessor.kernels.arrays import Floats

_HARMONICS = np.arange(1, 4)
_SHORTEST_MONTH = 27  # days between stamps, with room for those that move about in their month
_YEAR = pd.Timedelta(days=365.25)


def times_of(index: pd.Index | None, length: int, step: str | None, name: str) -> Floats:
    """Years for dates and durations, numbers as they are, and otherwise row numbers."""
    if index is None or not length:
        return np.arange(float(length))
    if as_dates(index) is not None:
        return years(required_dates(index, name, "A trend"), step)
    plain = plain_labels(index) if index.nlevels == 1 else index
    if plain.dtype.kind not in "iufm" or plain.hasnans:
        raise ValueError(
            f"A trend needs a date or a number for each row, but {name} has "
            f"{'gaps' if plain.dtype.kind in 'iufm' else 'other labels'}. Give it such an index or "
            "coordinate, with set_index or assign_coords, or drop the labels to count rows."
        )
    return np.asarray(plain / _YEAR if plain.dtype.kind == "m" else plain, np.float64)


def removal_along(
    index: pd.Index | None, length: int, options: Options, name: str
) -> Removal | None:
    if not (options.remove and length):
        return None
    levels, regressors = np.zeros(length, np.int64), [np.empty((length, 0))]
    if "season" in options.remove:
        dates = required_dates(index, name, 'remove="season"')
        if usual_spacing(days(dates)) < _SHORTEST_MONTH:
            angles = 2 * np.pi * years(dates)[:, None] * _HARMONICS
            regressors += [np.cos(angles), np.sin(angles)]
        else:
            levels = np.unique(np.asarray(dates.month), return_inverse=True)[1]
    if "trend" in options.remove:
        times = times_of(index, length, options.step, name)
        regressors.append((times - times.mean())[:, None] / (np.ptp(times) or 1.0))
    return Removal(levels, np.ascontiguousarray(np.hstack(regressors)))
