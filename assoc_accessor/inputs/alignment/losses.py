"""Tell a join that loses labels by accident from one that takes a subset or an overlap.

A label is lost by accident if it lies within the other side's range, and the other side loses
such labels too. Text has no range. The left side may come in pieces, as partitions do.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import quoted
from assoc_accessor.inputs.alignment.matching import (
    FULL_CIRCLE,
    are_longitudes,
    in_level_order,
    plain_labels,
)
from assoc_accessor.inputs.libraries import is_cftime_index
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.time.levels import on_levels
from assoc_accessor.kernels.arrays import Ints, Mask

Extent: TypeAlias = list[pd.Index]  # for each level, its first and last label; none for text


class Overlap(NamedTuple):
    """How one piece of the left side meets the right."""

    matched: Ints  # places on the right
    lost: int  # its labels that have no match, though within the right's range
    example: Any
    extent: Extent


def _levels(index: pd.Index) -> list[pd.Index]:
    return [plain_labels(on_levels(index, [at])) for at in range(index.nlevels)]


def _ends(level: pd.Index) -> pd.Index:
    level = level.dropna()
    other_dates = isinstance(level, pd.PeriodIndex) or is_cftime_index(level)
    ordered = level.dtype.kind in "iufmM" or other_dates
    return level[[level.argmin(), level.argmax()]] if ordered and len(level) else level[:0]


def _within(index: pd.Index, extent: Extent) -> Mask:
    inside = np.ones(len(index), bool)
    for level, ends in zip(_levels(index), extent, strict=False):
        if not len(ends):
            continue
        if are_longitudes(level, ends):
            inside &= (level.to_numpy(float) - ends[0]) % FULL_CIRCLE <= ends[1] - ends[0]
            continue
        try:
            inside &= (level >= ends[0]) & (level <= ends[1])
        except (TypeError, ValueError):  # labels of different kinds have no range in common
            continue
    return inside


def overlap(left: pd.Index, right: pd.Index, places: Ints) -> Overlap:
    lost = left[places < 0]
    if len(lost):
        lost = lost[_within(lost, list(map(_ends, _levels(in_level_order(right, left)))))]
    extent = list(map(_ends, _levels(left)))
    return Overlap(places[places >= 0], len(lost), lost[0] if len(lost) else None, extent)


def note_losses(pieces: Sequence[Overlap], right: pd.Index, names: tuple[str, str]) -> None:
    """`right` has its levels in the left's order."""
    losing = [piece for piece in pieces if piece.lost]
    if not losing:
        return
    extent = []
    for level in zip(*(piece.extent for piece in pieces), strict=True):
        first, *others = [ends for ends in level if len(ends)] or level[:1]
        extent.append(_ends(first.append(others)))
    unmatched = np.ones(len(right), bool)
    for piece in pieces:
        unmatched[piece.matched] = False
    lost = right[unmatched]
    lost = lost[_within(lost, extent)]
    if len(lost):
        matched = sum(len(piece.matched) for piece in pieces)
        counts = sum(piece.lost for piece in losing), len(lost)
        examples = quoted(losing[0].example), quoted(lost[0])
        dated = hasattr(lost[0], "month")
        by_period = ' To match dates by their period, pass step="month" or the like.' * dated
        note(
            f"Only {matched:,} labels match between {names[0]} and {names[1]}. Within the range "
            f"that both cover, that leaves out {counts[0]:,} of the first, such as {examples[0]}, "
            f"and {counts[1]:,} of the second, such as {examples[1]}. If they should match, give "
            "both the same labels, with set_axis, assign_coords, interp or resample; if not, "
            f'select the shared ones first, as align(..., join="inner") does.{by_period}',
            topic=(tuple(right.names), matched, counts, examples),
        )
