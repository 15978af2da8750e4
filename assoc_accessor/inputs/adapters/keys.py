"""The keys of an option that labels the rows, as `by` does: names, Series or plain values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.inputs.adapters.labels import is_label, place_of
from assoc_accessor.inputs.time.periods import matched_places
from assoc_accessor.kernels.arrays import Ints


def listed_keys(given: Any, name: str, rows: int | None = None) -> list[Any]:
    """A list holds several keys, unless it has a plain value for each of so many `rows`."""
    if not isinstance(given, list):
        return [given]
    if not given:
        raise ValueError(f"{name} is an empty list. Name at least one column, or leave it out.")
    return [given] if len(given) == rows and np.ndim(given[0]) == 0 else given


def _is_name(key: Any) -> bool:
    return np.isscalar(key) or isinstance(key, tuple)


def key_column(columns: pd.Index, levels: Sequence[Any], key: Any, name: str) -> int | None:
    """The place of the column that a key names; None if it is values, or a level of the index."""
    if isinstance(key, pd.Grouper) or callable(key):
        raise TypeError(
            f"{name} takes labels or values, not a {type(key).__name__}. Pass the groups "
            'themselves, such as df.index.to_period("M").'
        )
    if not _is_name(key) or (key in levels and not is_label(columns, key)):
        return None
    return place_of(columns, key)


def key_values(
    key: Any, name: str, index: pd.Index | None, rows: int, step: str | None
) -> pd.Series:
    """A level of the index, a Series aligned on it, or a value for each row."""
    if _is_name(key):
        if index is None or key not in index.names:
            raise TypeError(
                f"{name}={key!r} names a column, but there is no frame. Pass the values."
            )
        return pd.Series(index.get_level_values(key))
    if np.ndim(key) != 1:
        raise TypeError(
            f"{name} must be a label, a Series, a value for each row, or a list of those, not this "
            f"{type(key).__name__}."
        )
    values = key.to_series() if hasattr(key, "dims") else key
    labelled = isinstance(key, pd.Series) or bool(getattr(key, "indexes", None))
    if labelled and index is not None:
        places = matched_places(index, values.index, step, ("the data", name), grouped=True)
        return taken_key(values, places)
    if len(values) != rows:
        raise ValueError(
            f"{name} has {len(values):,} values and the data has {rows:,} rows. Give one for each "
            "row, or a Series, which aligns on its index."
        )
    return pd.Series(values)


def taken_key(values: pd.Series, places: Ints) -> pd.Series:
    """A place of -1 has no group, which must not turn the others' labels into floats."""
    if places.min(initial=0) < 0 and values.dtype.kind in "iub":
        values = values.convert_dtypes()
    return pd.Series(values.array.take(places, allow_fill=True), name=values.name)
