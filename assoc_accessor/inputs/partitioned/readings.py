"""From dask DataFrames to a job for the engine."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.chunking import column_runs
from assoc_accessor.engine.jobs import LazyJob, LazySide
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.settings import check_names, read_resources
from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.columns import (
    advice_on,
    give_advice,
    no_usable_column,
    required_block,
    required_numbers,
)
from assoc_accessor.inputs.labels import place_of
from assoc_accessor.inputs.misread import check_separator
from assoc_accessor.inputs.notes import Notes, give_notes, notes_of
from assoc_accessor.inputs.numbers import NotDataError, column_numbers
from assoc_accessor.inputs.partitioned.partitions import Partitions, check_codes
from assoc_accessor.inputs.reading import Reading, TableLabels
from assoc_accessor.inputs.request import (
    CONDITIONS,
    as_extras,
    check_one_weight,
    make_plan,
    named_columns,
    refuse_precomputed,
    weight_values,
)
from assoc_accessor.inputs.tables import NO_TARGET
from assoc_accessor.inputs.totals import Tally, note_totals, probed, tally
from assoc_accessor.kernels.arrays import Array, Floats

_SERIES = (pd.Series, dd.Series)
_TABLES = (*_SERIES, pd.DataFrame, dd.DataFrame)
_SEE_WHY = (
    "If the text is meant as numbers, read the file with decimal=, thousands=, na_values=, header= "
    "or skiprows=; ddf.head().assoc.matrix() says which."
)
_MADE_TEXT = (
    "dask turns a column of Python objects, such as Decimals or dates, into text: convert it "
    'before it reaches dask, or set dask.config.set({"dataframe.convert-string": False}).'
)
_STREAMED_WIDTH = 500
_WIDEST = 500
_ENOUGH_BLOCKS = 64


class Selected(NamedTuple):
    source: Partitions
    places: Sequence[int]

    @property
    def labels(self) -> pd.Index:
        return self.source.meta.columns[list(self.places)]

    def gathered(self) -> Delayed:
        return self.source.gathered(self.places)


def _values(frame: pd.DataFrame, ordinal: bool) -> Array:
    return required_block(frame, ordinal).values


def _piece(frame: pd.DataFrame, meta: pd.DataFrame) -> tuple[Array, Floats]:
    check_codes(frame, meta.dtypes.tolist())
    values, offsets, _ = required_block(frame, ordinal=False, portable=True)
    return values, offsets


def _extras(plan: Plan, *frames: pd.DataFrame) -> Floats:
    weights = [weight_values(frames[0].iloc[:, 0])] if plan.options.weighted else []
    covariates = [_values(frames[-1], False)] if plan.options.n_covariates else []
    return as_extras(np.vstack(weights + covariates).T, plan)


def _advise(frame: pd.DataFrame) -> Notes:
    advice = advice_on(frame, list(range(frame.shape[1])))
    notes = notes_of(give_advice, advice)[1]
    return notes | {_MADE_TEXT: _MADE_TEXT} if advice else notes


def _tallies(*frames: pd.DataFrame) -> list[Tally]:
    """Of one partition, whose labels the first frame has."""
    columns = []
    for frame in frames:
        read = required_block(frame.iloc[:, list(probed(range(frame.shape[1])))], ordinal=False)
        columns += [values + offset for values, offset in zip(*read[:2], strict=True)]
    return [tally(values, frames[0].index) for values in columns]


def _check_totals(*partitions: list[Tally]) -> Notes:
    return notes_of(note_totals, list(zip(*partitions, strict=True)))[1]


class PartitionedRequest:
    """A call on a dask DataFrame: its plan, and the columns it reads."""

    def __init__(self, frame: dd.DataFrame, method: Any, keywords: Mapping[str, Any], other: Any):
        check_names(keywords)
        check_separator(frame._meta)
        given = {name: keywords[name] for name in CONDITIONS if keywords.get(name) is not None}
        alone = not any(isinstance(value, _TABLES) for value in (other, *given.values()))
        self.frame = Partitions.of(frame, alone)
        self.taken: list[int] = []
        self.skipped: dict[Hashable, str] = {}
        self._checks: list[Delayed] = []
        conditions = {name: self._condition(value, name) for name, value in given.items()}
        widths = {name: len(selected.places) for name, selected in conditions.items()}
        check_one_weight(widths.get("weights", 1))
        self.plan = make_plan(method, keywords, widths.get("covariates", 0))
        refuse_precomputed(self.plan)
        self.n_jobs = read_resources(keywords).n_jobs or 1
        frames = [selected.gathered() for selected in conditions.values()]
        self.extras = task(_extras, "conditions")(self.plan, *frames) if frames else None

    def _condition(self, value: Any, name: str) -> Selected:
        if places := named_columns(self.frame.meta.columns, value, name):
            self.taken += places
            return self.required(self.frame, places)
        return self.required(self.beside(value, name))

    def beside(self, other: Any, name: str) -> Partitions:
        if not isinstance(other, _TABLES):
            raise TypeError(
                f"With a dask DataFrame, {name} must be a Series or a DataFrame, "
                f"not {type(other).__name__}: rows are matched by their index."
            )
        partitions = self.frame.beside(other, name)
        self._checks += partitions.checks
        return partitions

    def required(self, source: Partitions, places: Sequence[int] | None = None) -> Selected:
        places = range(source.meta.shape[1]) if places is None else places
        for place in places:
            column = source.meta.iloc[:, place]
            try:
                required_numbers(column, repr(source.meta.columns[place]), False)
            except TypeError as error:
                is_text = isinstance(column.dtype, pd.StringDtype)
                raise TypeError(f"{error} Note that {_MADE_TEXT}" if is_text else error) from None
        return Selected(source, places)

    def usable(self, source: Partitions, taken: Sequence[int] = ()) -> Selected:
        used, left_out = [], {}
        reasons: dict[Any, str | None] = {}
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
            raise no_usable_column(skipped, [_SEE_WHY, f"Note that {_MADE_TEXT}"])
        if left_out:
            self.skipped |= skipped
            self._checks.append(task(_advise, "check")(source.pieces(list(left_out))[0]))
        return Selected(source, used)

    @property
    def checks(self) -> Delayed | None:
        return task(give_notes, "check")(*self._checks) if self._checks else None

    def streams(self, *sides: Selected) -> bool:
        return self.plan.streams and not any(side.source.has_unknown_categories for side in sides)

    def _side(self, selected: Selected, chunks: Any, pieces: Sequence[Delayed]) -> LazySide:
        source, places = selected
        if pieces:
            runs = column_runs(len(places), chunks, _STREAMED_WIDTH)
            return LazySide(selected.labels, runs, pieces=pieces)
        # The rows are not known yet, but partitions fit in memory. A block is a quarter of one,
        # growing to two where there are so many that the tiles would swamp the scheduler.
        count = max(min(4 * len(source.parts), _ENOUGH_BLOCKS), len(source.parts) / 2)
        runs = column_runs(len(places), chunks, min(math.ceil(len(places) / count), _WIDEST))
        read, ordinal = task(_values, "columns"), self.plan.method.estimator.ordinal
        blocks = [read(source.gathered(places[run.start : run.stop]), ordinal) for run in runs]
        return LazySide(selected.labels, runs, blocks)

    def _frames(self, x: Selected, y: Selected | None = None) -> list[list[Delayed]]:
        """For each side, its columns as one frame per partition."""
        if y is not None and y.source is x.source:
            return x.source.pieces_of_both(x.places, y.places)
        return [side.source.pieces(side.places) for side in (x, y) if side is not None]

    def watch_totals(self, sides: Sequence[Selected], frames: Sequence[list[Delayed]] = ()) -> None:
        """Look for a row of totals, in `frames` if the job reads those anyway."""
        frames = frames or self._frames(*(s._replace(places=probed(s.places)) for s in sides))
        tallies = map(task(_tallies, "tally"), *frames)
        self._checks.append(task(_check_totals, "check")(*tallies))

    def reading(self, x: Selected, y: Selected | None, chunks: Any = None) -> Reading[TableLabels]:
        sides = [x] if y is None else [x, y]
        frames = self._frames(x, y) if self.streams(*sides) else []
        self.watch_totals(sides, frames)
        pieces: list[list[Delayed]] = [[] for _ in sides]
        for side, parts, read in zip(sides, frames, pieces, strict=False):
            meta = task(pd.DataFrame, "types")(side.source.meta.iloc[:, list(side.places)])
            read += [task(_piece, "piece")(part, meta) for part in parts]
        first, *second = (self._side(s, chunks, p) for s, p in zip(sides, pieces, strict=True))
        job = LazyJob(
            self.plan, first, next(iter(second), None), self.extras, self.n_jobs, self.checks
        )
        return Reading(job, TableLabels(x.labels, y and y.labels, self.skipped))


def read_partitioned(
    frame: dd.DataFrame,
    method: Any,
    keywords: Mapping[str, Any],
    *,
    other: Any = None,
    target: Any = NO_TARGET,
    chunks: Any = None,
) -> Reading[TableLabels]:
    """As `read_frame`, for a dask DataFrame."""
    other = target if isinstance(target, _SERIES) else other
    request, y = PartitionedRequest(frame, method, keywords, other), None
    if other is not None:
        beside = request.beside(other, "the other input")
        y = request.required(beside) if isinstance(other, _SERIES) else request.usable(beside)
    elif target is not NO_TARGET:
        request.taken.append(place_of(frame.columns, target))
        y = request.required(request.frame, request.taken[-1:])
    return request.reading(request.usable(request.frame, request.taken), y, chunks)
