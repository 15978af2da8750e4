"""Nominal columns of a dask DataFrame, whose partitions need not share their categories."""

from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.notes import Notes, notes_of
from assoc_accessor.inputs.values.columns import not_ordered, required_numbers
from assoc_accessor.inputs.values.nominal import (
    as_nominal,
    nominal_columns,
    note_if_misread,
    replaced,
)
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.kernels.levels import as_tags

MADE_TEXT = (
    "dask turns a column of Python objects, such as Decimals or dates, into text: convert it "
    'before it reaches dask, or set dask.config.set({"dataframe.convert-string": False}).'
)


def _few_levels(part: pd.DataFrame) -> pd.Series:
    """Enough of them to tell two from more."""
    return part.iloc[:, 0].dropna().drop_duplicates().head(3)


def _two_levels(name: str, *parts: pd.Series) -> list[Any]:
    found = pd.concat([part for part in parts if len(part)] or parts[:1])
    nominal = as_nominal(found) or as_nominal(found.astype("category"))
    if nominal is None or not (levels := nominal.two_levels()):
        is_text = not isinstance(parts[0].dtype, pd.CategoricalDtype)
        error = not_ordered(
            found, name, "holds text" if is_text else "holds categories with no order"
        )
        raise TypeError(f"{error} Note that {MADE_TEXT}" if is_text else error)
    return levels


def two_levels(pieces: list[Delayed], name: str) -> Delayed:
    """Of one column: the level that is 0, and the level that is 1."""
    return task(_two_levels, "levels")(name, *map(task(_few_levels, "levels"), pieces))


def as_zero_or_one(part: pd.DataFrame, levels: list[Any]) -> pd.DataFrame:
    found = nominal_columns(part)
    return replaced(part, {place: one.zero_or_one(levels[1]) for place, one in found.items()})


def count_piece(part: pd.DataFrame) -> tuple[Array, None]:
    """(columns, n) values that mean the same in every partition: wide integers are not shifted."""
    values = np.empty(part.shape[::-1])
    for place, (label, column) in enumerate(part.items()):
        if column.dtype.kind not in "iu":
            values[place] = required_numbers(column, repr(label), ordinal=False).values
            continue
        whole = column.to_numpy(f"{column.dtype.kind}8", na_value=0)
        values[place] = np.where(column.isna(), np.nan, whole)
        wide = np.abs(values[place]) >= 2**53
        values[place, wide] = as_tags(pd.util.hash_array(whole[wide]))
    return values, None


def can_be_counted(dtype: Any) -> bool:
    """Dates, and objects that may be anything, need one scale for the whole column."""
    is_time = dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
    return not is_time and dtype != np.dtype(object)


def _note_misread(part: pd.DataFrame) -> None:
    for place, nominal in nominal_columns(part).items():
        note_if_misread(nominal, repr(part.columns[place]))


def misread_notes(part: pd.DataFrame) -> Notes:
    notes = notes_of(_note_misread, part)[1]
    return notes | {MADE_TEXT: MADE_TEXT} if notes else notes
