"""A DataFrame as a block of variables, with a reason for each column left out."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.engine.sides import Side
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.values.misread import likely_cause, misplaced_header
from assoc_accessor.inputs.values.numbers import (
    NotDataError,
    Numbers,
    array_numbers,
    column_numbers,
)
from assoc_accessor.kernels.arrays import Array, Floats

_MOST_REPORTED = 10
_WHAT_IS_DATA = "numbers, booleans, dates, durations or ordered categories"
_GIVE_ORDER = (
    'pd.Categorical(values, categories, ordered=True) gives an order, and the method "mixed" '
    "takes categories that have none."
)


class Table(NamedTuple):
    values: Array  # (columns, n)
    labels: pd.Index
    skipped: dict[Hashable, str]

    def side(self) -> Side:
        return Side(self.values, self.labels)


class NotOrderedError(TypeError):
    """A column that was asked for outright cannot be read as numbers."""


def not_ordered(column: pd.Series, name: str, reason: object) -> TypeError:
    advice = likely_cause(column) or f"Use {_WHAT_IS_DATA}. {_GIVE_ORDER}"
    return NotOrderedError(f"Column {name} {reason}, which cannot be used. {advice}")


def required_numbers(column: pd.Series, name: str, ordinal: bool) -> Numbers:
    """A column that the user asked for by name, so cannot be left out."""
    try:
        return column_numbers(column, ordinal)
    except NotDataError as reason:
        raise not_ordered(column, name, reason) from None


def required_amounts(column: pd.Series, name: str) -> Floats:
    """Amounts such as weights count by their ratios, so they cannot be shifted or coded."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        raise TypeError(
            f"{name} must be numbers or durations, not {column.dtype}. Convert them, for instance "
            "with .astype(float)."
        )
    values, offset, _ = required_numbers(column, repr(name), ordinal=False)
    return values.astype(np.float64) + offset


def required_block(frame: pd.DataFrame, ordinal: bool, portable: bool = False) -> Numbers:
    """(columns, n) values and their offsets, with no column left out."""
    if (plain := _plain_values(frame)) is not None:
        read = array_numbers(plain, ordinal)
        return Numbers(read.values, np.broadcast_to(read.offset, len(plain)))
    values, offsets = np.empty(frame.shape[::-1]), np.empty(frame.shape[1])
    for place, (label, column) in enumerate(frame.items()):
        read = required_numbers(column, repr(label), ordinal)
        values[place], offsets[place], _ = read.portable() if portable else read
    return Numbers(values, offsets)


def _plain_values(frame: pd.DataFrame) -> Array | None:
    """A view of a frame that has one plain numeric type, however wide it is."""
    types = set(frame.dtypes.tolist())
    plain = len(types) == 1 and all(isinstance(t, np.dtype) and t.kind in "fiub" for t in types)
    return frame.to_numpy().T if plain else None


def no_usable_column(skipped: dict[Hashable, str], advice: list[str]) -> ValueError:
    reasons = "; ".join(f"{label!r} {why}" for label, why in list(skipped.items())[:_MOST_REPORTED])
    return ValueError(
        f"The frame has no usable column{': ' + reasons if reasons else ''}. It needs columns of "
        f"{_WHAT_IS_DATA}. " + " ".join(advice[:_MOST_REPORTED] or [_GIVE_ORDER])
    )


def advice_on(frame: pd.DataFrame, left_out: list[int]) -> list[str]:
    """What seems to have gone wrong when the frame was read."""
    causes = ((frame.columns[place], likely_cause(frame.iloc[:, place])) for place in left_out)
    advice = [f"Column {label!r} was left out as text. {cause}" for label, cause in causes if cause]
    header = misplaced_header(frame) if left_out else None
    return [header, *advice] if header else advice


def give_advice(advice: list[str]) -> None:
    if advice:
        more = len(advice) - _MOST_REPORTED
        note("\n".join(advice[:_MOST_REPORTED]) + (f"\n… and {more:,} more." if more > 0 else ""))


def read_table(frame: pd.DataFrame, ordinal: bool) -> Table:
    if (plain := _plain_values(frame)) is not None:
        return Table(array_numbers(plain, ordinal).values, frame.columns, {})
    values, left_out = np.empty(frame.shape[::-1]), {}
    used: list[int] = []
    for place, (_, column) in enumerate(frame.items()):
        try:
            values[len(used)] = column_numbers(column, ordinal).values
            used.append(place)
        except NotDataError as reason:
            left_out[place] = str(reason)
    skipped = {frame.columns[place]: reason for place, reason in left_out.items()}
    advice = advice_on(frame, list(left_out))
    if not used:
        raise no_usable_column(skipped, advice)
    give_advice(advice)
    return Table(values[: len(used)], frame.columns[used], skipped)
