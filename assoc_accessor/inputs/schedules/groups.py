"""The group of each row, for `by=`, and the two groups of a `contrast=`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import listing, quoted, suggestion
from assoc_accessor.inputs.adapters.labels import is_label, place_of
from assoc_accessor.inputs.time.periods import matched_places
from assoc_accessor.kernels.arrays import Floats, Ints


class Groups(NamedTuple):
    codes: Ints  # for each row, its place in `labels`, or -1
    labels: pd.Index


def groups_of(keys: Sequence[pd.Series], every_combination: bool = False) -> Groups:
    """Sorted as `groupby` sorts them."""
    codes, levels = zip(*(pd.factorize(key, sort=True) for key in keys), strict=True)
    levels = tuple(level.rename(key.name) for level, key in zip(levels, keys, strict=True))
    known, sizes = np.min(codes, axis=0) >= 0, [len(level) for level in levels]
    if not known.any():
        raise ValueError(
            "by= gives no row a group: it is empty or holds only gaps. Choose another."
        )
    if len(keys) == 1:
        return Groups(codes[0], levels[0])
    flat = np.ravel_multi_index(tuple(code[known] for code in codes), sizes)
    found = np.arange(math.prod(sizes)) if every_combination else np.unique(flat)
    joined = np.full(known.size, -1)
    joined[known] = found.searchsorted(flat)
    names = [level.name for level in levels]
    return Groups(joined, pd.MultiIndex(levels, np.unravel_index(found, sizes), names=names))


def listed_keys(by: Any, rows: int | None = None) -> list[Any]:
    """A list names several keys, unless it has a plain value for each row and no frame to name."""
    if isinstance(by, list) and not by:
        raise ValueError("by is an empty list. Name at least one column, or leave it out.")
    one_each = isinstance(by, list) and len(by) == rows and np.ndim(by[0]) == 0
    return by if isinstance(by, list) and not one_each else [by]


def key_column(columns: pd.Index, levels: Sequence[Any], key: Any) -> int | None:
    """The place of the column that a key names; None if it is values, or a level of the index."""
    if isinstance(key, pd.Grouper) or callable(key):
        raise TypeError(
            f"by takes labels or values, not a {type(key).__name__}. Pass the groups themselves, "
            'such as df.index.to_period("M").'
        )
    is_name = np.isscalar(key) or isinstance(key, tuple)
    in_index = is_name and key in levels and not is_label(columns, key)
    return place_of(columns, key) if is_name and not in_index else None


def key_values(key: Any, index: pd.Index | None, rows: int, step: str | None) -> pd.Series:
    """A level of the index, a Series aligned on it, or a value for each row."""
    if np.isscalar(key) or isinstance(key, tuple):
        if index is None or key not in index.names:
            raise TypeError(f"by={key!r} names a column, but there is no frame. Pass the values.")
        return pd.Series(index.get_level_values(key))
    if np.ndim(key) != 1:
        raise TypeError(
            "by must be a label, a Series, a value for each row, or a list of those, not this "
            f"{type(key).__name__}."
        )
    values = key.to_series() if hasattr(key, "dims") else key
    labelled = isinstance(key, pd.Series) or bool(getattr(key, "indexes", None))
    if labelled and index is not None:
        places = matched_places(index, values.index, step, ("the data", "by"))
        return taken_key(values, places)
    if len(values) != rows:
        raise ValueError(
            f"by has {len(values):,} values and the data has {rows:,} rows. Give one for each row, "
            "or a Series, which aligns on its index."
        )
    return pd.Series(values)


def taken_key(values: pd.Series, places: Ints) -> pd.Series:
    """A place of -1 has no group, which must not turn the others' labels into floats."""
    if places.min(initial=0) < 0 and values.dtype.kind in "iub":
        values = values.convert_dtypes()
    return pd.Series(values.array.take(places, allow_fill=True), name=values.name)


def table_groups(data: Any, by: Any, step: str | None) -> tuple[Groups | None, list[int]]:
    """For a table, a Series or an array: the groups, and the places of the columns used."""
    if by is None:
        return None, []
    index = data.index if isinstance(data, pd.Series | pd.DataFrame) else None
    columns = data.columns if isinstance(data, pd.DataFrame) else None
    names = columns is not None and isinstance(by, list) and all(is_label(columns, k) for k in by)
    keys, taken = [], []
    for key in listed_keys(by, None if names else len(data)):
        place = None if columns is None else key_column(columns, data.index.names, key)
        keys.append(
            key_values(key, index, len(data), step) if place is None else data.iloc[:, place]
        )
        taken += [] if place is None else [place]
    return groups_of(keys), taken


def contrast_places(labels: pd.Index, contrast: Any) -> list[int]:
    known = list(labels)
    places = [
        known.index(group) if group in known else labels.get_indexer([group])[0]
        for group in contrast
    ]
    for group, place in zip(contrast, places, strict=True):
        if place < 0:
            raise ValueError(
                f"contrast names the group {quoted(group)}, which by= does not give."
                f"{suggestion(group, known)} Choose two of {listing(known)}."
            )
    return places


def contrast_sides(groups: Groups, contrast: Any) -> Floats:
    """For each row: 1 in the first group, 0 in the second, and otherwise NaN."""
    first, second = contrast_places(groups.labels, contrast)
    return np.select([groups.codes == first, groups.codes == second], [1.0, 0.0], np.nan)
