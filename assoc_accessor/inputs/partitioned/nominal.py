"""Nominal columns of a dask DataFrame, whose partitions need not share their categories."""

from typing import Any

import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.columns import not_ordered
from assoc_accessor.inputs.nominal import (
    as_nominal,
    nominal_columns,
    note_if_misread,
    replaced,
)
from assoc_accessor.inputs.notes import Notes, notes_of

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


def _note_misread(part: pd.DataFrame) -> None:
    for place, nominal in nominal_columns(part).items():
        note_if_misread(part.iloc[:, place], nominal, repr(part.columns[place]))


def misread_notes(part: pd.DataFrame) -> Notes:
    notes = notes_of(_note_misread, part)[1]
    return notes | {MADE_TEXT: MADE_TEXT} if notes else notes
