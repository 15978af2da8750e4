"""Find columns by label."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inputs.options.row_options import Kind, RowOption


def _places(columns: pd.Index, label: Any) -> list[int]:
    if not isinstance(label, Hashable):
        return []
    try:
        if isinstance(columns, pd.MultiIndex):  # its own look-up warns when it is unsorted
            path = label if isinstance(label, tuple) else (label,)
            return [place for place, found in enumerate(columns) if found[: len(path)] == path]
        return np.atleast_1d(np.arange(len(columns))[columns.get_loc(label)]).tolist()
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        return []


def is_label(columns: pd.Index, label: Any) -> bool:
    return bool(_places(columns, label))


def place_of(columns: pd.Index, label: Any) -> int:
    if not isinstance(label, Hashable):
        raise TypeError(
            f"Expected the label of a column, not a {type(label).__name__}. To use other values, "
            "add them as a column, or pass corrwith a Series with the frame's index."
        )
    places = _places(columns, label)
    if not places:
        raise KeyError(
            f"There is no column {label!r}.{suggestion(label, columns[:10_000])} "
            f"The columns are {listing(columns)}."
        )
    if len(places) > 1:
        raise ValueError(
            f"{len(places)} columns answer to the label {label!r}. Rename them, or pick one with "
            ".iloc and pass it as a Series."
        )
    return places[0]


def places_of(columns: pd.Index, labels: Any) -> list[int]:
    """The places of one label, or of each in a list."""
    several = isinstance(labels, list | pd.Index | np.ndarray)
    if several and not len(labels):
        raise ValueError("The list of columns is empty. Name at least one.")
    return [place_of(columns, label) for label in (labels if several else [labels])]


def named_columns(columns: pd.Index, given: Any, option: RowOption) -> list[int]:
    """The places of the columns that an option names; none if it gives the values themselves."""
    if isinstance(given, list):
        may_be_several = option.kind is not Kind.AMOUNT
        all_labels = may_be_several and all(is_label(columns, item) for item in given)
        names = all_labels or any(isinstance(item, str | tuple) for item in given)
    else:
        names = np.isscalar(given) or is_label(columns, given)
    return places_of(columns, given) if names else []
