"""The regressors that `remove=` names, and the times that a trend is measured against."""

import numpy as np
import pandas as pd

from assoc_accessor.design.removal import Removal
from assoc_accessor.design.splines import count_terms, spline_terms
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.alignment.matching import plain_labels
from assoc_accessor.inputs.time.dates import Dates, as_dates, days, required_dates, years
from assoc_accessor.kernels.arrays import Floats, Ints, Mask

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


def _is_finer_than_months(dates: Dates, units: Ints) -> Mask:
    """For each row, by the usual spacing of its unit."""
    elapsed = days(dates)
    order = np.lexsort([elapsed, units])
    apart, of_unit = np.diff(elapsed[order]), units[order]
    counts = (np.diff(of_unit) == 0) & (apart > 0)
    usual = pd.Series(apart[counts]).groupby(of_unit[1:][counts]).median()
    return np.isin(units, usual.index[usual < _SHORTEST_MONTH])


def _line(elapsed: Floats, units: Ints) -> Floats:
    """Centred and scaled in each unit, which keeps the fit well conditioned."""
    if not units.any():
        return (elapsed - elapsed.mean()) / (np.ptp(elapsed) or 1.0)
    by_unit = pd.Series(elapsed).groupby(units)
    first, last = (by_unit.transform(end).to_numpy() for end in ("min", "max"))
    return (elapsed - (first + last) / 2) / np.where(last > first, last - first, 1.0)


def removal_along(
    times: pd.Index | None, units: Ints, order: Ints, options: Options, name: str
) -> Removal | None:
    """`units` and `order` are as in `Removal`."""
    length = len(units)
    if not (options.remove and length):
        return None
    levels = np.zeros(length, np.int64)
    regressors: list[Floats] = [np.empty((length, 0))]
    if "season" in options.remove:
        dates = required_dates(times, name, 'remove="season"')
        is_fine = _is_finer_than_months(dates, units)
        levels = np.unique(np.where(is_fine, 0, dates.month), return_inverse=True)[1]
        if is_fine.any():
            angles = 2 * np.pi * years(dates)[:, None] * _HARMONICS
            regressors += [np.where(is_fine[:, None], wave(angles), 0) for wave in (np.cos, np.sin)]
    if options.remove != ("season",):
        line = _line(times_of(times, length, options.step, name), units)[:, None]
    if "trend_by_season" in options.remove:
        dates = required_dates(times, name, 'remove="trend_by_season"')
        levels = np.unique(dates.month, return_inverse=True)[1]
        regressors.append(line * (levels[:, None] == np.arange(levels.max() + 1)))
    if "trend" in options.remove:
        terms = count_terms(int(np.median(np.unique(units, return_counts=True)[1])))
        is_curved = options.conditioning == "flexible"
        regressors.append(spline_terms(line[:, 0], terms).T if is_curved else line)
    return Removal(levels, np.ascontiguousarray(np.hstack(regressors)), units, order)
