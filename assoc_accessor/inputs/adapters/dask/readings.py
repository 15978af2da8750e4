"""From dask DataFrames to a job for the engine."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.design.rows import Design
from assoc_accessor.engine.chunking import column_runs
from assoc_accessor.engine.jobs import LazyJob, LazySide, Resources
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import task
from assoc_accessor.engine.tile.parts import adds_up
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.dask.nominal import (
    MADE_TEXT,
    as_zero_or_one,
    can_be_counted,
    count_piece,
    misread_notes,
    two_levels,
)
from assoc_accessor.inputs.adapters.dask.partitions import Partitions, check_codes, joined
from assoc_accessor.inputs.adapters.dask.scheduling import check_index, late_groups, late_rows
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.adapters.pandas.tables import NO_TARGET
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.notes import Notes, give_notes, notes_of
from assoc_accessor.inputs.options.keywords import check_names, read_resources
from assoc_accessor.inputs.options.plans import (
    CONDITIONS,
    design_of,
    make_plan,
    named_columns,
    refuse_precomputed,
    weight_values,
)
from assoc_accessor.inputs.options.schedule_keywords import SECOND_PAIR
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.inputs.schedules.arranging import series_side
from assoc_accessor.inputs.schedules.lags import read_lags
from assoc_accessor.inputs.schedules.scheduling import needs_schedule
from assoc_accessor.inputs.values.columns import (
    advice_on,
    give_advice,
    no_usable_column,
    required_block,
    required_numbers,
)
from assoc_accessor.inputs.values.misread import check_separator
from assoc_accessor.inputs.values.nominal import (
    coding_of,
    joined_codings,
    may_be_nominal,
    with_tags,
)
from assoc_accessor.inputs.values.numbers import NotDataError, column_numbers
from assoc_accessor.inputs.values.totals import Tally, note_totals, probed, tally
from assoc_accessor.kernels.arrays import Array, Floats

_SERIES = (pd.Series, dd.Series)
_TABLES = (*_SERIES, pd.DataFrame, dd.DataFrame)
_SEE_WHY = (
    "If the text is meant as numbers, read the file with decimal=, thousands=, na_values=, header= "
    "or skiprows=; ddf.head().assoc.matrix() says which."
)
_STREAMED_WIDTH = 500
_COUNTED_WIDTH = 64  # a pair's table is some ten times the size of its sums
_WIDEST = 500
_ENOUGH_BLOCKS = 48  # each is read from every partition, at 16 ms for a file of 500 columns
_FEWEST_JOINED = 8  # blocks; with fewer, a task for every two of them reads little more


class Selected(NamedTuple):
    source: Partitions
    places: Sequence[int]
    tagged: bool = False  # its nominal columns become tags
    levels: Delayed | None = None  # it is one nominal column, and these become 0 and 1

    @property
    def labels(self) -> pd.Index:
        return self.source.meta.columns[list(self.places)]

    @property
    def coding(self) -> Delayed | None:
        if self.levels is None:
            return None
        return task(coding_of, "levels")(quoted(self.labels[0]), self.levels)

    def coded(self, pieces: list[Delayed]) -> list[Delayed]:
        if self.levels is not None:
            return [task(as_zero_or_one, "levels")(piece, self.levels) for piece in pieces]
        return list(map(task(with_tags, "levels"), pieces)) if self.tagged else pieces

    def gathered(self) -> Delayed:
        return task(joined, "gather")(*self.coded(self.source.pieces(self.places)))


def _values(frame: pd.DataFrame, ordinal: bool) -> Array:
    return required_block(frame, ordinal).values


def _piece(frame: pd.DataFrame, meta: pd.DataFrame, counted: bool) -> tuple[Array, Floats | None]:
    check_codes(frame, meta.dtypes.tolist())
    if counted:
        return count_piece(frame)
    values, offsets, _ = required_block(frame, ordinal=False, portable=True)
    return values, offsets


def _design(plan: Plan, names: list[str], *frames: pd.DataFrame) -> Design:
    columns: dict[str, list[Array]] = {}
    for name, frame in zip(names, frames, strict=True):
        read = weight_values(frame.iloc[:, 0]) if name == "weights" else _values(frame, False)
        columns.setdefault(name, []).append(read)
    return design_of({name: np.vstack(parts).T for name, parts in columns.items()}, plan)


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


def codings(sides: Sequence[Selected]) -> Any:
    """Which level of each two-level side is 1: delayed text, or none."""
    each = [side.coding for side in sides if side.levels is not None]
    return task(joined_codings, "levels")(*each) if each else ""


class PartitionedRequest:
    """A call on a dask DataFrame: its plan, and the columns it reads."""

    def __init__(
        self,
        frame: dd.DataFrame,
        method: Any,
        keywords: Mapping[str, Any],
        other: Any,
        lags: Any = None,
    ):
        check_names(keywords)
        check_separator(frame._meta)
        given = {name: keywords[name] for name in CONDITIONS if keywords.get(name) is not None}
        alone = not any(isinstance(value, _TABLES) for value in (other, *given.values()))
        self.frame, self._step = Partitions.of(frame, alone), keywords.get("step")
        self.taken: list[int] = []
        self.skipped: dict[Hashable, str] = {}
        self._checks: list[Delayed] = []
        second = given.pop(SECOND_PAIR, [])
        conditions = [self._condition(value, name) for name, value in given.items()]
        widths = {name: len(one.places) for name, one in zip(given, conditions, strict=True)}
        roles = make_plan(method, {}, {}).method.roles[::-1]
        added = [
            (place_of(frame.columns, label), role)
            for label, role in zip(second[::-1], roles, strict=False)
        ]
        conditions += [self.required(self.frame, [place], role) for place, role in added[::-1]]
        widths[SECOND_PAIR] = len(second)
        self.plan, self._lags = make_plan(method, keywords, widths), read_lags(lags)
        refuse_precomputed(self.plan)
        self.scheduled = needs_schedule(self.plan.options, frame._meta.index, lags) or (
            self.plan.options.serial and frame._meta.index.dtype == object  # perhaps cftime
        )
        if self.scheduled:
            check_index(self.plan.options, frame._meta, self._lags)
        self.groups, keys = late_groups(self.frame, keywords.get("by"), self.plan.options)
        self.taken += keys
        self.n_jobs = read_resources(keywords).n_jobs or 1
        frames = [selected.gathered() for selected in conditions]
        names = [*given, *[SECOND_PAIR] * len(second)]
        self.design = task(_design, "design")(self.plan, names, *frames) if frames else None

    def _condition(self, value: Any, name: str) -> Selected:
        role = Role.EITHER if name == "covariates" else None
        if places := named_columns(self.frame.meta.columns, value, name):
            self.taken += places
            return self.required(self.frame, places, role)
        return self.required(self.beside(value, name), None, role)

    def beside(self, other: Any, name: str, apart: bool = False) -> Partitions:
        """On the frame's rows, unless it stays `apart` for the schedule to match."""
        if not isinstance(other, _TABLES):
            raise TypeError(
                f"With a dask DataFrame, {name} must be a Series or a DataFrame, "
                f"not {type(other).__name__}: rows are matched by their index."
            )
        partitions = (
            Partitions.apart(other) if apart else self.frame.beside(other, name, self._step)
        )
        self._checks += partitions.checks
        return partitions

    def _nominal(self, source: Partitions, places: Sequence[int]) -> list[int]:
        """Those that are to become tags, which are checked for misread numbers."""
        dtypes = source.meta.dtypes.tolist()
        if nominal := [place for place in places if may_be_nominal(dtypes[place])]:
            self._checks.append(task(misread_notes, "check")(source.pieces(nominal)[0]))
        return nominal

    def required(
        self, source: Partitions, places: Sequence[int] | None, role: Role | None
    ) -> Selected:
        """Columns that were asked for outright. With no role they must be numbers."""
        places = range(source.meta.shape[1]) if places is None else places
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
        used, left_out = [], {}
        free = [place for place in range(source.meta.shape[1]) if place not in taken]
        nominal = [] if role is Role.ORDERED else self._nominal(source, free)
        reasons: dict[Any, str | None] = dict.fromkeys(source.meta.dtypes.iloc[nominal])
        for place, dtype in enumerate(source.meta.dtypes):
            if dtype not in reasons:
                try:
                    column_numbers(source.meta.iloc[:, place], ordinal=False)
                    reasons[dtype] = None
                except NotDataError as reason:
                    reasons[dtype] = str(reason)
            if place not in taken and (why := reasons[dtype]):
                left_out[place] = why
            elif place not in taken:
                used.append(place)
        skipped = {source.meta.columns[place]: why for place, why in left_out.items()}
        if not used:
            raise no_usable_column(skipped, [_SEE_WHY, f"Note that {MADE_TEXT}"])
        if left_out:
            self.skipped |= skipped
            self._checks.append(task(_advise, "check")(source.pieces(list(left_out))[0]))
        return Selected(source, used, bool(nominal))

    @property
    def checks(self) -> Delayed | None:
        return task(give_notes, "check")(*self._checks) if self._checks else None

    def streams(self, *sides: Selected) -> bool:
        dtypes = (dtype for side in sides for dtype in side.source.meta.dtypes.iloc[side.places])
        streams = self.plan.streams or (adds_up(self.plan) and all(map(can_be_counted, dtypes)))
        unknown = any(side.source.has_unknown_categories for side in sides)
        return streams and not (unknown or self.scheduled)

    def _side(self, selected: Selected, chunks: Any, pieces: Sequence[Delayed]) -> LazySide:
        source, places = selected.source, selected.places
        if pieces:
            width = _COUNTED_WIDTH if adds_up(self.plan) else _STREAMED_WIDTH
            runs = column_runs(len(places), chunks, width)
            return LazySide(selected.labels, runs, pieces=pieces)
        # The rows are not known yet, but partitions fit in memory. A block is a quarter of one,
        # growing to two where there are so many that the tiles would swamp the scheduler.
        count = max(min(4 * len(source.parts), _ENOUGH_BLOCKS), len(source.parts) / 2)
        runs = column_runs(len(places), chunks, min(math.ceil(len(places) / count), _WIDEST))
        read, ordinal = task(_values, "columns"), self.plan.method.estimator.ordinal
        parts = (selected._replace(places=places[run.start : run.stop]) for run in runs)
        blocks = [read(part.gathered(), ordinal) for part in parts]
        joined = min(_STREAMED_WIDTH // len(runs[0]), len(runs)) if chunks in (None, "auto") else 1
        if joined < _FEWEST_JOINED:
            return LazySide(selected.labels, runs, blocks)
        # Ranks take half the room of values, so a run of them is the size of a partition.
        row_runs = math.ceil(len(source.parts) * joined / (2 * len(runs)))
        return LazySide(selected.labels, runs, blocks, blocks_per_tile=joined, row_runs=row_runs)

    def _frames(self, x: Selected, y: Selected | None = None) -> list[list[Delayed]]:
        """For each side, its columns as one frame per partition."""
        if y is not None and y.source is x.source:
            of_x, of_y = x.source.pieces_of_both(x.places, y.places)
            return [x.coded(of_x), y.coded(of_y)]
        return [side.coded(side.source.pieces(side.places)) for side in (x, y) if side is not None]

    def watch_totals(self, sides: Sequence[Selected], frames: Sequence[list[Delayed]] = ()) -> None:
        """Look for a row of totals, in `frames` if the job reads those anyway."""
        frames = frames or self._frames(*(s._replace(places=probed(s.places)) for s in sides))
        tallies = map(task(_tallies, "tally"), *frames)
        self._checks.append(task(_check_totals, "check")(*tallies))

    def reading(self, x: Selected, y: Selected | None, chunks: Any = None) -> Reading[TableLabels]:
        sides = [x] if y is None else [x, y]
        frames = self._frames(x, y) if self.streams(*sides) else []
        apart = self.scheduled and y is not None and y.source is not x.source
        self.watch_totals(sides[:1] if apart else sides, frames)
        for side in sides:
            check_units(self.plan, side.source.meta.dtypes.iloc[list(side.places)].items())
        pieces: list[list[Delayed]] = [[] for _ in sides]
        for side, parts, read in zip(sides, frames, pieces, strict=False):
            meta = task(pd.DataFrame, "types")(side.source.meta.iloc[:, list(side.places)])
            read += [task(_piece, "piece")(part, meta, adds_up(self.plan)) for part in parts]
        first, *second = (self._side(s, chunks, p) for s, p in zip(sides, pieces, strict=True))
        job = LazyJob(
            self.plan, first, next(iter(second), None), self.design, Resources(self.n_jobs)
        )
        labels = TableLabels(x.labels, y and y.labels, self.skipped, codings(sides))
        if not self.scheduled:
            return Reading(job._replace(checks=self.checks), labels)
        sources = [side.source for side in (sides if apart else sides[:1])]
        rows = late_rows(self.plan.options, sources, self._lags, self.groups, self.design)
        self._checks.append(rows.notes)
        job = job._replace(design=rows.design, checks=self.checks)
        series = series_side(len(x.places), y and len(y.places))
        return Reading(job, labels._replace(stack=rows.labels), rows.schedule, rows.stack, series)


def read_partitioned(
    frame: dd.DataFrame,
    method: Any,
    keywords: Mapping[str, Any],
    *,
    other: Any = None,
    target: Any = NO_TARGET,
    chunks: Any = None,
    lags: Any = None,
) -> Reading[TableLabels]:
    """As `read_frame`, for a dask DataFrame."""
    other = target if isinstance(target, _SERIES) else other
    request, y = PartitionedRequest(frame, method, keywords, other, lags), None
    x_role, y_role = request.plan.method.roles
    if other is not None:
        beside = request.beside(other, "the other input", request.scheduled)
        is_one = isinstance(other, _SERIES)
        y = request.required(beside, None, y_role) if is_one else request.usable(beside, y_role)
    elif target is not NO_TARGET:
        request.taken.append(place_of(frame.columns, target))
        y = request.required(request.frame, request.taken[-1:], y_role)
    return request.reading(request.usable(request.frame, x_role, request.taken), y, chunks)
