"""From the index, the orders in which to look for rows that resemble their neighbours."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from assoc_accessor.design.orders import By, RowOrder
from assoc_accessor.inputs.time.dates import as_dates
from assoc_accessor.kernels.arrays import Array, Ints

_FEWEST_LABELS = 3  # that cluster= takes
_MOST_OBJECTS = 2**13  # labels that are not numbers take about 50 ns each to tell apart


def _holds_dates(index: pd.Index) -> bool:
    if isinstance(index, pd.DatetimeIndex):
        return True
    # Labels of other types are converted one by one, so a few stand for all.
    return index.dtype.kind not in "iufb" and as_dates(index[:2]) is not None


def has_dates(index: pd.Index | None) -> bool:
    if isinstance(index, pd.MultiIndex):
        return any(map(_holds_dates, index.levels))
    return index is not None and _holds_dates(index)


def _samples(n: int, size: int) -> list[slice]:
    """A run shows what a row shares with the next few, and a spread what it shares with many."""
    if n <= size:
        return [slice(None)]
    run = slice((n - size) // 2, (n + size) // 2)
    return [run, slice(None, None, -(-n // size))] if n > 2 * size else [run]


def _keys(index: pd.Index) -> Array:
    """Numbers that sort as dates do, and are equal where labels are; maybe for the first rows."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index.asi8
    if isinstance(index, pd.CategoricalIndex) and not _holds_dates(index):
        return index.codes
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "ium":
        return index.to_numpy()
    first = index[:_MOST_OBJECTS]
    dates = as_dates(first) if _holds_dates(first) else None
    try:
        return pd.factorize(first if dates is None else dates, sort=dates is not None)[0]
    except TypeError:  # lists, and dates of several calendars
        return np.arange(len(first))


def _sorted_samples(keys: list[Array], size: int) -> Iterator[Ints]:
    """As `_samples`, of the rows sorted by these keys, but without sorting them all."""
    first, n = keys[0], len(keys[0])
    chosen = [np.arange(n)] if n <= 2 * size else []
    if not chosen:
        spread = np.arange(0, n, -(-n // size))
        marks, middle = np.sort(first[spread]), spread.size // 2
        low, high = marks[middle], marks[middle + spread.size * size // n]
        chosen = [np.flatnonzero((first >= low) & (first <= high))[: 2 * size], spread]
    for rows in chosen:
        # Ties are shuffled, or a table that is sorted by a column would keep that order in them.
        rows = np.random.default_rng(0).permutation(rows)
        yield rows[np.lexsort([key[rows] for key in reversed(keys)])][:size]


def _by_label(keys: Array, level: Hashable, size: int) -> Iterator[RowOrder]:
    for rows in _sorted_samples([keys], size):
        labels = 1 + np.count_nonzero(np.diff(keys[rows]))
        if _FEWEST_LABELS <= labels < rows.size:
            yield RowOrder(rows, By.LABEL, keys[rows], level)


def _of_levels(index: pd.MultiIndex, size: int) -> Iterator[RowOrder]:
    units, dates = [], []
    for level, codes in zip(index.levels, index.codes, strict=True):
        yield from _by_label(codes, level.name, size)
        if _holds_dates(level):
            dates.append(
                codes if level.is_monotonic_increasing else level.argsort().argsort()[codes]
            )
        else:
            units.append(codes)
    if dates:
        yield from (RowOrder(rows, By.DATE) for rows in _sorted_samples(units + dates, size))


def row_orders(index: pd.Index | None, n: int, size: int) -> Iterator[RowOrder]:
    """Samples of at most `size` of the n rows. Distinct dates overrule the order of the rows."""
    if index is None or isinstance(index, pd.RangeIndex):
        by = By.ROW
    elif isinstance(index, pd.MultiIndex):
        by = By.ROW
        yield from _of_levels(index, size)
    else:
        by, first = By.ROW, index if n <= _MOST_OBJECTS else index[:_MOST_OBJECTS]
        is_dated, is_distinct = _holds_dates(index), first.is_unique
        if not is_distinct or n > _MOST_OBJECTS:
            yield from _by_label(_keys(index), index.name, size)
        if is_dated and is_distinct and index.is_monotonic_increasing:
            by = By.DATE
        elif is_dated:
            yield from (RowOrder(rows, By.DATE) for rows in _sorted_samples([_keys(index)], size))
            if is_distinct:
                return
    for rows in _samples(n, size):
        yield RowOrder(rows, by)
