"""Run a table's job as a dask graph with a task for each tile.

On all the rows, each block of columns is prepared once, by a task of its own. Under a schedule a
tile's task gets the values, since each set of rows needs its own preparation.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.design.schedule import ALL_ROWS, Schedule
from assoc_accessor.engine.alerts import Alerts, Names, alerts_together
from assoc_accessor.engine.executors import rank_products
from assoc_accessor.engine.executors.records import mirrored, no_records, pack, unpack
from assoc_accessor.engine.executors.threads import reduced
from assoc_accessor.engine.jobs import Job, LazyJob, LazySide
from assoc_accessor.engine.limits import check_fits, check_rows
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.engine.reducers.collect import Collect
from assoc_accessor.engine.reducers.reducer import MergingReducer, Reducer
from assoc_accessor.engine.shortcuts import counts, moments
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tasks import Layer, shipped, task
from assoc_accessor.engine.tile.blocks import Block, prepare_block
from assoc_accessor.engine.tile.parts import adds_up
from assoc_accessor.engine.tiling import Receive, whole_tile
from assoc_accessor.kernels.arrays import Array, Ints

_Place = tuple[int, int]  # of a tile: the numbers of its two blocks


def prepared(
    plan: Plan, names: Names, values: Array, design: Design | None, role: int | None
) -> Block:
    """The task that prepares a block. `role` is 0 for x, 1 for y and None for both."""
    check_rows(plan, values.shape[1:], values.shape[1:])
    alerts = Alerts(plan)
    with thread_pool(1):
        block = prepare_block(plan, values, design or PLAIN_ROWS)
        alerts.inspect(block, names, role=role)
    alerts.give()
    return block


def _filled(outline: Side, given: Block | Array) -> Side:
    if isinstance(given, Block):
        return Side(given.data, outline.names, prepared=given, start=outline.start)
    return Side(given, outline.names, start=outline.start)


def _kept(reducer: Reducer, job: Job, found: Any) -> Any:
    """What a tile's task gives: the reducer's part, or a chunk of the collected array."""
    return pack(job.plan, found, found["n"].shape) if isinstance(reducer, Collect) else found


def _from_columns(reducer: Reducer, outline: Job, silent: bool, *given: Any) -> Any:
    x, y, design, schedule, _checks = given
    y = outline.y and _filled(outline.y, y)
    job = outline._replace(x=_filled(outline.x, x), y=y, design=design or PLAIN_ROWS)
    with alerts_together(silent):
        return _kept(reducer, job, reduced(job, schedule or ALL_ROWS, reducer))


def _from_shortcut(
    reducer: Reducer, outline: Job, fields_of: Any, _checks: Any, *given: Any
) -> Any:
    def scan(job: Job, schedule: Schedule, receive: Receive, compute: Any = None) -> None:
        receive(whole_tile(job), fields_of(*given))

    return _kept(reducer, outline, reducer.reduce(scan, outline, ALL_ROWS))


def _summarise(summary: Any, outline: Job, x_piece: Any, y_piece: Any) -> Any:
    """Of the tile's columns in one piece of the rows."""
    sides, offsets = [], []
    for side, (values, shifts) in ((outline.x, x_piece), (outline.y or outline.x, y_piece)):
        columns = slice(side.start, side.start + side.width)
        sides.append(Side(values[columns], side.names))
        offsets.append(None if shifts is None else shifts[columns])
    return summary(Job(outline.plan, sides[0], sides[1]), *offsets)


def _joined(plan: Plan, tiles: list[list[Array]]) -> Fields:
    return {name: np.block([[tile[name] for tile in row] for row in tiles]) for name in plan.fields}


def _check_size(plan: Plan, shape: Sequence[int], schedule: Schedule, _checks: Any) -> None:
    check_fits(plan, (schedule.size, *shape))


def _some_columns(run: range, columns: Ints, given: Block | Array) -> Array:
    """Those of the columns that lie in this block."""
    inside = columns[(columns >= run.start) & (columns < run.stop)] - run.start
    if not isinstance(given, Block):
        return given[inside]
    values = (given.data if given.values is None else given.values)[inside]
    # Ranks stand in for the values, so that those need not stay in memory too.
    return np.where(values < 0, np.nan, values) if values.dtype.kind == "i" else values


def _finished(reducer: MergingReducer, outline: Job, *given: Any) -> Any:
    merged, design, schedule, *columns = given
    x = Side(np.concatenate(columns), "") if columns else outline.x
    job = outline._replace(x=x, design=design or PLAIN_ROWS)
    return reducer.finish(merged, job, schedule or ALL_ROWS)


def _in_one_block(side: LazySide) -> LazySide:
    whole = task(np.concatenate, "columns")(list(side.blocks))
    return LazySide(side.names, [range(side.width)], [whole])


class _TileGraph:
    def __init__(self, job: LazyJob, schedule: Schedule | Delayed, reducer: Reducer) -> None:
        self.job, self.reducer = job, reducer
        self.on_all_rows = schedule is ALL_ROWS
        self.x_blocks = self._blocks(job.x, None if job.y is None else 0)
        self.y_blocks = self.x_blocks if job.y is None else self._blocks(job.y, 1)
        self.x_runs, self.y_runs = job.x.runs, (job.y or job.x).runs
        shared = job.design, None if self.on_all_rows else shipped(schedule, "schedule"), job.checks
        self.design, self.schedule, self.checks = (None if s is None else s.key for s in shared)
        inputs = [*self.x_blocks, *self.y_blocks, *job.x.pieces, *(job.y or job.x).pieces]
        inputs += [given for given in shared if given is not None]
        ends = [[run.stop for run in runs] for runs in (self.x_runs, self.y_runs)]
        settings = job.plan, job.resources, job.y is None, ends, job.x.blocks_per_tile, reducer
        self.layer = Layer(job.plan.method.name, inputs, *settings)

    def _blocks(self, side: LazySide, role: int | None) -> Sequence[Delayed]:
        plan = self.job.plan
        if not self.on_all_rows or plan.options.partial:
            return side.blocks
        prepare = task(prepared, f"{plan.method.name}-prepare")
        return [
            prepare(plan, side.names_of(run), values, self.job.design, role)
            for run, values in zip(side.runs, side.blocks, strict=False)
        ]

    @property
    def one_triangle(self) -> bool:
        return self.job.y is None and self.job.plan.method.symmetric

    def _outline(self, i: int, j: int) -> Job:
        """The job of a tile, before it has any rows."""

        def side(whole: LazySide, run: range) -> Side:
            return Side(np.empty((len(run), 0)), whole.names_of(run), start=run.start)

        job = self.job
        y = None if job.y is None and i == j else side(job.y or job.x, self.y_runs[j])
        return Job(job.plan, side(job.x, self.x_runs[i]), y, resources=job.resources)

    def _warns_of(self, i: int, j: int) -> tuple[bool, bool]:
        """Whether a tile is the one that warns of its x, and of its y."""
        return (i == j, False) if self.job.y is None else (j == 0, i == 0)

    def _task_on_columns(self, i: int, j: int) -> tuple[Any, ...]:
        outline = self._outline(i, j)
        work = partial(_from_columns, self.reducer, outline, not any(self._warns_of(i, j)))
        y = None if outline.y is None else self.y_blocks[j].key
        return work, self.x_blocks[i].key, y, self.design, self.schedule, self.checks

    def _task_on_pieces(self, i: int, j: int) -> tuple[Any, ...]:
        """Summarise each piece of the rows, merge the summaries, and finish."""
        job, outline = self.job, self._outline(i, j)
        itself = outline.y is None
        if adds_up(job.plan):
            sides = zip((outline.x, outline.y or outline.x), self._warns_of(i, j), strict=True)
            warned_of = [side.names if warns else None for side, warns in sides]
            summary: Any = counts
            finish = partial(counts.finish, job.plan, itself, warned_of)
        else:
            summary, finish = moments, partial(moments.finish, job.plan, itself)
        summarise = partial(_summarise, summary.summarise, outline)
        pieces = enumerate(zip(job.x.pieces, (job.y or job.x).pieces, strict=True))
        states = [
            self.layer.add("summarise", i, j, at, task=(summarise, x.key, y.key))
            for at, (x, y) in pieces
        ]
        state = self.layer.merge("merge", states, partial(summary.merge, job.plan))
        return self._task_of_shortcut(i, j, finish, state)

    def _task_of_shortcut(self, i: int, j: int, fields_of: Any, *keys: Any) -> tuple[Any, ...]:
        work = partial(_from_shortcut, self.reducer, self._outline(i, j), fields_of)
        return work, self.checks, *keys

    def _tasks(self) -> dict[_Place, tuple[Any, ...]]:
        """For each tile that is not the mirror image of another."""
        job = self.job
        if self.on_all_rows and isinstance(self.reducer, Collect) and rank_products.suits(job):
            tiles = rank_products.RankProductGraph(job, self.layer, self.x_blocks)
            self.x_runs = self.y_runs = tiles.runs
            return {at: self._task_of_shortcut(*at, *work) for at, work in tiles.tasks().items()}
        task_of = self._task_on_pieces if job.x.pieces else self._task_on_columns
        return {
            (i, j): task_of(i, j)
            for i in range(len(self.x_runs))
            for j in range(i if self.one_triangle else 0, len(self.y_runs))
        }

    def collected(self, sets: int | None) -> Any:
        """Every field as a dask array or, if the number of sets is not known yet, all delayed."""
        plan, layer = self.job.plan, self.layer
        if sets is None:  # one task will hold the whole result, so refuse before any tile runs
            check = partial(_check_size, plan, self.job.shape)
            self.checks = layer.add("check", task=(check, self.schedule, self.checks))
        lead, keys = () if sets == 0 else (0,), {}
        mirror = partial(mirrored, plan)
        for (i, j), work in self._tasks().items():
            keys[i, j] = layer.add("tile", *lead, i, j, task=work)
            if self.one_triangle and i != j:
                keys[j, i] = layer.add("tile", *lead, j, i, task=(mirror, keys[i, j]))
        if sets is None:
            grid = [[keys[i, j] for j in range(len(self.y_runs))] for i in range(len(self.x_runs))]
            return layer.delayed("fields", (partial(_joined, plan), grid))
        chunks = [(sets,)] * len(lead) + [tuple(map(len, r)) for r in (self.x_runs, self.y_runs)]
        meta = no_records(plan, len(chunks))
        return unpack(plan, da.Array(layer.graph("tile"), layer.name("tile"), chunks, meta=meta))

    def merged(self, reducer: MergingReducer) -> Delayed:
        layer = self.layer
        parts = [layer.add("tile", *place, task=work) for place, work in self._tasks().items()]
        merged, columns = layer.merge("reduce", parts, reducer.merge), []
        if reducer.revisits:
            wanted = layer.add("revisited", task=(reducer.revisited_columns, merged))
            for at, (run, block) in enumerate(zip(self.x_runs, self.x_blocks, strict=True)):
                work = partial(_some_columns, run), wanted, block.key
                columns.append(layer.add("revisited-columns", at, task=work))
        finish = partial(_finished, reducer, self._outline(0, 0))
        return layer.delayed("finish", (finish, merged, self.design, self.schedule, *columns))


def as_tile_graph(job: LazyJob, schedule: Schedule | Delayed, reducer: Reducer) -> Any:
    if job.plan.options.partial:  # one inverse serves all the pairs
        job = job._replace(x=_in_one_block(job.x))
    graph = _TileGraph(job, schedule, reducer)
    if isinstance(reducer, Collect):
        return graph.collected(reducer.sets)
    assert isinstance(reducer, MergingReducer)
    return graph.merged(reducer)
