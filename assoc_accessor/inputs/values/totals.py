"""Spot a row that holds the column totals, which alone can turn any correlation into +1."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import quoted
from assoc_accessor.inputs.notes import note
from assoc_accessor.kernels.arrays import Array

_PROBED = 8  # columns looked at, so that a wide table pays no more than a narrow one
_TOLERANCE = 2e-3  # percentages printed to one decimal add up to 99.8 or 100.2
_FEWEST_ADDENDS = 3  # with two, small whole numbers such as 1, 2, 3 add up by chance
# Shorter tables get sorted with their totals in them. In longer ones only the ends are looked at.
_LONG = 2_000
_GLANCE = 100  # an ordinary row outweighs this many others once in a hundred columns


class Tally(NamedTuple):
    """Of one column, or of its piece in one partition."""

    total: float
    peak: float  # the value largest in size
    row: int
    labels: Any  # indexable by `row`
    nonzero: int


def probed(columns: Any) -> Any:
    """A few of the columns, evenly spread."""
    return columns[:: max(math.ceil(len(columns) / _PROBED), 1)]


@np.errstate(over="ignore", invalid="ignore")
def _tally(values: Array, labels: Any) -> Tally:
    total = float(np.add.reduce(values, dtype=np.float64))
    if math.isnan(total):
        values = np.where(np.isnan(values), 0, values)
        total = float(np.add.reduce(values, dtype=np.float64))
    if len(values) > _LONG:
        row = 0 if abs(float(values[0])) > abs(float(values[-1])) else len(values) - 1
    else:
        row = int(abs(values).argmax())
    return Tally(total, float(values[row]), row, labels, int(np.count_nonzero(values)))


def tally(values: Array, labels: pd.Index) -> Tally:
    """Small enough to send between workers."""
    if not len(values):
        return Tally(0.0, 0.0, 0, None, 0)
    whole = _tally(values, labels)
    return whole._replace(labels={whole.row: labels[whole.row]})


def _total_row(pieces: Sequence[Tally]) -> tuple[int, int] | None:
    """The piece and the row of the value that is the sum of all the others, if there is one."""
    at = max(range(len(pieces)), key=lambda place: abs(pieces[place].peak))
    peak, rest = pieces[at].peak, sum(piece.total for piece in pieces) - pieces[at].peak
    enough = sum(piece.nonzero for piece in pieces) > _FEWEST_ADDENDS
    return (at, pieces[at].row) if enough and abs(rest - peak) < _TOLERANCE * abs(peak) else None


def _needed(columns: int) -> int:
    """Years, rates and means beside the counts do not add up."""
    return max(2, math.ceil(columns / 3))


def note_totals(columns: Sequence[Sequence[Tally]], among: int = 0) -> None:
    """`columns` has each column's pieces. They are the likely ones `among` so many."""
    found = [(_total_row(pieces), pieces) for pieces in columns]
    votes = Counter(place for place, _ in found if place is not None)
    for (at, row), count in votes.items():
        if count >= _needed(among or len(columns)):
            pieces = next(pieces for place, pieces in found if place == (at, row))
            label: Hashable = pieces[at].labels[row]
            note(
                f"Row {quoted(label)} holds the sums of the other rows. A row of totals outweighs "
                "all the data: if that is what it is, drop it, or read the file with skipfooter=1."
            )


def _stands_out(values: Array) -> bool:
    if len(values) <= _LONG:
        return len(values) > _FEWEST_ADDENDS and values.dtype.kind != "b"
    others = np.fmax.reduce(abs(values[1:_GLANCE]))
    return not all(math.isnan(end) or abs(end) <= others for end in values[[0, -1]].tolist())


def check_totals(columns: Sequence[Array], labels: pd.Index) -> None:
    """For whole columns in memory. It stops as soon as too few are left to agree."""
    spare, likely = len(columns) - _needed(len(columns)), []
    for values in columns:
        if spare < 0:
            return
        if _stands_out(values) and _total_row(pieces := [_tally(values, labels)]):
            likely.append(pieces)
        else:
            spare -= 1
    if likely:
        note_totals(likely, len(columns))
