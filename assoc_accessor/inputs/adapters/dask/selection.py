"""Choose columns of a dask DataFrame by their types, and plan the checks on their values."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.tasks import task
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.dask.nominal import (
    MADE_TEXT,
    as_zero_or_one,
    misread_notes,
    two_levels,
)
from assoc_accessor.inputs.adapters.dask.partitions import Partitions, joined
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.notes import Notes, give_notes, notes_of
from assoc_accessor.inputs.values.columns import (
    advice_on,
    give_advice,
    no_usable_column,
    required_block,
    required_numbers,
)
from assoc_accessor.inputs.values.nominal import (
    coding_of,
    joined_codings,
    may_be_nominal,
    with_tags,
)
from assoc_accessor.inputs.values.numbers import why_not_data
from assoc_accessor.inputs.values.totals import Tally, note_totals, probed, tally

TABLES = (pd.Series, dd.Series, pd.DataFrame, dd.DataFrame)
_SEE_WHY = (
    "If the text is meant as numbers, read the file with decimal=, thousands=, na_values=, header= "
    "or skiprows=; ddf.head().assoc.matrix() says which."
)


class Selected(NamedTuple):
    source: Partitions
    places: Sequence[int]
    tagged: bool = False  # its nominal columns become tags
    levels: Delayed | None = None  # it is one nominal column, and these become 0 and 1

    @property
    def labels(self) -> pd.Index:
        return self.source.meta.columns[list(self.places)]

    @property
    def meta(self) -> pd.DataFrame:
        return self.source.meta.iloc[:, list(self.places)]

    def coded(self, pieces: list[Delayed]) -> list[Delayed]:
        if self.levels is not None:
            return [task(as_zero_or_one, "levels")(piece, self.levels) for piece in pieces]
        return list(map(task(with_tags, "levels"), pieces)) if self.tagged else pieces

    def gathered(self) -> Delayed:
        return task(joined, "gather")(*self.coded(self.source.pieces(self.places)))


def codings(sides: Sequence[Selected]) -> Any:
    """Which level of each two-level side is 1: delayed text, or none."""
    coded = [side for side in sides if side.levels is not None]
    each = [task(coding_of, "levels")(quoted(side.labels[0]), side.levels) for side in coded]
    return task(joined_codings, "levels")(*each) if each else ""


def partition_frames(sides: Sequence[Selected]) -> list[list[Delayed]]:
    """For each side, its columns as one frame per partition."""
    x, y = sides[0], sides[-1]
    if len(sides) == 2 and y.source is x.source:
        of_x, of_y = x.source.pieces_of_both(x.places, y.places)
        return [x.coded(of_x), y.coded(of_y)]
    return [side.coded(side.source.pieces(side.places)) for side in sides]


def _advise(frame: pd.DataFrame) -> Notes:
    advice = advice_on(frame, list(range(frame.shape[1])))
    notes = notes_of(give_advice, advice)[1]
    return notes | {MADE_TEXT: MADE_TEXT} if advice else notes


def _tallies(*frames: pd.DataFrame) -> list[Tally]:
    """Of one partition, whose labels the first frame has."""
    columns = []
    for frame in frames:
        read = required_block(frame.iloc[:, list(probed(range(frame.shape[1])))], ordinal=False)
        columns += [values + offset for values, offset in zip(*read[:2], strict=True)]
    return [tally(values, frames[0].index) for values in columns]


def _check_totals(*partitions: list[Tally]) -> Notes:
    return notes_of(note_totals, list(zip(*partitions, strict=True)))[1]


class Selector:
    """It keeps the reason for leaving out each column, and the tasks that give a call's notes."""

    def __init__(self) -> None:
        self.skipped: dict[Hashable, str] = {}
        self.checks: list[Delayed] = []

    def all_checks(self) -> Delayed | None:
        return task(give_notes, "check")(*self.checks) if self.checks else None

    def beside(
        self, frame: Partitions, other: Any, name: str, call: Call, apart: bool = False
    ) -> Partitions:
        """`other` on the frame's rows, unless it stays `apart` for a schedule to match."""
        if not isinstance(other, TABLES):
            raise TypeError(
                f"With a dask DataFrame, {name} must be a Series or a DataFrame, "
                f"not {type(other).__name__}: rows are matched by their index."
            )
        partitions = Partitions.apart(other) if apart else frame.beside(other, name, call)
        self.checks += partitions.checks
        return partitions

    def _nominal(self, source: Partitions, places: Sequence[int]) -> list[int]:
        """Those that are to become tags, which are checked for misread numbers."""
        dtypes = source.meta.dtypes.tolist()
        if nominal := [place for place in places if may_be_nominal(dtypes[place])]:
            self.checks.append(task(misread_notes, "check")(source.pieces(nominal)[0]))
        return nominal

    def required(self, source: Partitions, places: Sequence[int], role: Role | None) -> Selected:
        """Columns that were asked for outright. With no role they must be numbers."""
        if role is Role.ORDERED and len(places) == 1:
            dtype, name = source.meta.dtypes.iloc[places[0]], quoted(source.meta.columns[places[0]])
            if dtype != np.dtype(object) and self._nominal(source, places):
                return Selected(source, places, levels=two_levels(source.pieces(places), name))
        nominal = self._nominal(source, places) if role in (Role.GROUPS, Role.EITHER) else []
        for place in (place for place in places if place not in nominal):
            column = source.meta.iloc[:, place]
            try:
                required_numbers(column, repr(source.meta.columns[place]), False)
            except TypeError as error:
                is_text = isinstance(column.dtype, pd.StringDtype)
                raise TypeError(f"{error} Note that {MADE_TEXT}" if is_text else error) from None
        return Selected(source, places, bool(nominal))

    def usable(self, source: Partitions, role: Role, taken: Sequence[int] = ()) -> Selected:
        """The columns that can play this role, other than those `taken`."""
        meta, dtypes = source.meta, source.meta.dtypes.tolist()
        free = [place for place in range(len(dtypes)) if place not in taken]
        nominal = [] if role is Role.ORDERED else self._nominal(source, free)
        reasons: dict[Any, str | None] = dict.fromkeys(dtypes[place] for place in nominal)
        for place in free:
            if dtypes[place] not in reasons:  # a wide table has few types
                reasons[dtypes[place]] = why_not_data(meta.iloc[:, place])
        left_out = {place: why for place in free if (why := reasons[dtypes[place]])}
        used = [place for place in free if place not in left_out]
        skipped = {meta.columns[place]: why for place, why in left_out.items()}
        if not used:
            raise no_usable_column(skipped, [_SEE_WHY, f"Note that {MADE_TEXT}"])
        if left_out:
            self.skipped |= skipped
            self.checks.append(task(_advise, "check")(source.pieces(list(left_out))[0]))
        return Selected(source, used, bool(nominal))

    def watch_totals(self, sides: Sequence[Selected], frames: Sequence[list[Delayed]] = ()) -> None:
        """Look for a row of totals, in `frames` if the job reads those anyway."""
        frames = frames or partition_frames([s._replace(places=probed(s.places)) for s in sides])
        tallies = map(task(_tallies, "tally"), *frames)
        self.checks.append(task(_check_totals, "check")(*tallies))
