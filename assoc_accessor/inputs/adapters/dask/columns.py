"""Selected columns of a dask DataFrame as a lazy job: in pieces of rows, or blocks of columns."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.chunking import column_runs
from assoc_accessor.engine.jobs import LazyJob, LazySide
from assoc_accessor.engine.lazy_samples import MOST_PARTS
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import shipped_design, task
from assoc_accessor.engine.tile.parts import adds_up
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.adapters.dask.nominal import can_be_counted, count_piece
from assoc_accessor.inputs.adapters.dask.partitions import check_codes, index_of
from assoc_accessor.inputs.adapters.dask.rows import DaskRows
from assoc_accessor.inputs.adapters.dask.selection import Selected, codings, partition_frames
from assoc_accessor.inputs.adapters.protocol import Columns, Request
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.reading import TableLabels
from assoc_accessor.inputs.values.columns import required_block
from assoc_accessor.kernels.arrays import Array, Floats

_STREAMED_WIDTH = 500
_COUNTED_WIDTH = 64  # a pair's table is some ten times the size of its sums
_WIDEST = 500
_ENOUGH_BLOCKS = 48  # each is read from every partition, at 16 ms for a file of 500 columns
_FEWEST_JOINED = 8  # blocks; with fewer, a task for every two of them reads little more


def _values(frame: pd.DataFrame, ordinal: bool) -> Array:
    return required_block(frame, ordinal).values


def _piece(frame: pd.DataFrame, meta: pd.DataFrame, counted: bool) -> tuple[Array, Floats | None]:
    check_codes(frame, meta.dtypes.tolist())
    if counted:
        return count_piece(frame)
    values, offsets, _ = required_block(frame, ordinal=False, portable=True)
    return values, offsets


def can_stream(plan: Plan, sides: Sequence[Selected]) -> bool:
    """Whether each partition can be summarised by itself."""
    dtypes = (dtype for side in sides for dtype in side.meta.dtypes)
    streams = plan.streams or (adds_up(plan) and all(map(can_be_counted, dtypes)))
    return streams and not any(side.source.has_unknown_categories for side in sides)


def _in_pieces(plan: Plan, side: Selected, chunks: Any, frames: list[Delayed]) -> LazySide:
    counted, meta = adds_up(plan), task(pd.DataFrame, "types")(side.meta)
    pieces = [task(_piece, "piece")(frame, meta, counted) for frame in frames]
    runs = column_runs(len(side.places), chunks, _COUNTED_WIDTH if counted else _STREAMED_WIDTH)
    return LazySide(side.labels, runs, pieces=pieces)


def _in_blocks(plan: Plan, side: Selected, chunks: Any) -> LazySide:
    places, partitions = side.places, len(side.source.parts)
    # The rows are not known yet, but partitions fit in memory. A block is a quarter of one,
    # growing to two where there are so many that the tiles would swamp the scheduler.
    count = max(min(4 * partitions, _ENOUGH_BLOCKS), partitions / 2)
    runs = column_runs(len(places), chunks, min(math.ceil(len(places) / count), _WIDEST))
    read, ordinal = task(_values, "columns"), plan.method.estimator.ordinal
    parts = (side._replace(places=places[run.start : run.stop]) for run in runs)
    blocks = [read(part.gathered(), ordinal) for part in parts]
    joined = min(_STREAMED_WIDTH // len(runs[0]), len(runs)) if chunks in (None, "auto") else 1
    if joined < _FEWEST_JOINED:
        return LazySide(side.labels, runs, blocks)
    # Ranks take half the room of values, so a run of them is the size of a partition.
    row_runs = math.ceil(partitions * joined / (2 * len(runs)))
    return LazySide(side.labels, runs, blocks, blocks_per_tile=joined, row_runs=row_runs)


class DaskColumns(DaskRows):
    _chunks: Any = None
    _streamed: Sequence[Delayed] = ()  # x's partitions, if the job takes them one by one

    @abstractmethod
    def _select(self, plan: Plan, scheduled: bool) -> list[Selected]:
        """The columns of x, and then any of y."""

    def columns(self, plan: Plan, scheduled: bool) -> Columns:
        sides = self._select(plan, scheduled)
        for side in sides:
            check_units(plan, side.meta.dtypes.items())
        if not scheduled and can_stream(plan, sides):
            frames = partition_frames(sides)
            self._streamed = frames[0]
            self._selector.watch_totals(sides, frames)
            each = zip(sides, frames, strict=True)
            x, *others = (_in_pieces(plan, side, self._chunks, parts) for side, parts in each)
        else:
            self._selector.watch_totals(sides if self._other is None else sides[:1])
            x, *others = (_in_blocks(plan, side, self._chunks) for side in sides)
        y, y_labels = (others[0], sides[1].labels) if others else (None, None)
        labels = TableLabels(sides[0].labels, y_labels, self._selector.skipped, codings(sides))
        return Columns(x, y, labels, (x.width, None if y is None else y.width))

    def first_labels(self, options: Options, kept_rows: Any = None) -> Delayed:
        """A job that streams never holds its whole index."""
        return index_of(self._streamed[:MOST_PARTS]) if self._streamed else self._frame.index

    def job(self, request: Request, columns: Columns, schedule: Any) -> LazyJob:
        design, checks = shipped_design(request.design), self._selector.all_checks()
        return LazyJob(request.plan, columns.x, columns.y, design, request.resources, checks)
