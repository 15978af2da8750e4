"""A table's job as a dask graph: each block of columns prepared once, then one task per tile."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from assoc_accessor.engine.alerts import Alerts, Names
from assoc_accessor.engine.graph.rank_products import rank_tiles, sums_rank_products
from assoc_accessor.engine.graph.records import pack, record_type, unpack
from assoc_accessor.engine.jobs import Job, LazyJob, LazySide
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.memory import counting, streaming
from assoc_accessor.engine.memory.threads import thread_pool
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tasks import key_prefix, reduce_keys, task
from assoc_accessor.engine.tile.blocks import Block, prepare_block
from assoc_accessor.engine.tile.fields import tile_fields
from assoc_accessor.engine.tile.parts import adds_up
from assoc_accessor.kernels.arrays import Array, Floats


def prepare_task(
    plan: Plan, names: Names, values: Array, extras: Any, side: int | None = 1
) -> Block:
    check_rows(plan, values.shape[1:], values.shape[1:])
    alerts = Alerts(plan)
    with thread_pool(1):
        block = alerts.inspect(prepare_block(plan, values, extras), names, side=side)
    alerts.give()
    return block


def _tile(
    work: Callable[..., Any], plan: Plan, n_jobs: int, x: Block, y: Block | None, checks: Any
) -> Any:
    with thread_pool(n_jobs) as pool:
        return work(plan, x, y, 1, pool)


def _summarise(plan: Plan, runs: tuple[range, range], names: Sequence[Names], *pieces: Any) -> Any:
    cuts = [slice(run.start, run.stop) for run in runs]
    x, y = (Side(piece[0][cut], of) for piece, cut, of in zip(pieces, cuts, names, strict=True))
    state = streaming.summarise(Job(plan, x, y))
    x_offsets, y_offsets = (piece[1][cut] for piece, cut in zip(pieces, cuts, strict=True))
    streaming.stream_of(plan).add_offsets(state, x_offsets[:, None], y_offsets)
    return state


def _finish(plan: Plan, itself: bool, state: Floats, checks: Any) -> Fields:
    return streaming.finish(plan, state, itself)


def _count(runs: tuple[range, range], *pieces: Any) -> counting.Counts:
    x, y = (piece[0][run.start : run.stop] for piece, run in zip(pieces, runs, strict=True))
    return counting.summarise(x, y)


def _finish_counts(plan: Plan, names: Any, itself: bool, state: Any, checks: Any) -> Fields:
    return counting.finish(plan, names, itself, state)


def _then(after: Callable[[Fields], Any], work: Callable[..., Fields], *inputs: Any) -> Any:
    return after(work(*inputs))


class TileGraph:
    """Adds the tasks of a job's tiles to one layer; the caller says what becomes of each."""

    def __init__(self, job: LazyJob, *purpose: Any) -> None:
        self.job, self.sides = job, (job.x, job.y or job.x)
        self.layer: dict[Any, Any] = {}
        self.blocks = [self._prepared(job.x, None if job.y is None else 0)]
        self.blocks.append(self.blocks[0] if job.y is None else self._prepared(job.y, 1))
        self._inputs: list[Any] = [
            *self.blocks[0],
            *self.blocks[1],
            *job.x.pieces,
            *self.sides[1].pieces,
        ]
        self._inputs += [] if job.checks is None else [job.checks]
        keys = [delayed.key for delayed in self._inputs]
        runs = [[(run.start, run.stop) for run in side.runs] for side in self.sides]
        self._token = dask.base.tokenize(job.plan, job.n_jobs, job.y is None, keys, runs, purpose)

    def name(self, stage: str) -> str:
        return f"{key_prefix(self.job.plan.method.name, stage)}-{self._token}"

    def _prepared(self, side: LazySide, which: int | None) -> list[Delayed]:
        job, prepare = self.job, task(prepare_task, f"{self.job.plan.method.name}-prepare")
        return [
            prepare(job.plan, side.names_of(run), values, job.extras, which)
            for run, values in zip(side.runs, side.blocks, strict=False)
        ]

    def computed(self) -> list[tuple[int, int]]:
        """The tiles that are not the mirror of another."""
        triangle = self.job.y is None and self.job.plan.method.symmetric
        rows, columns = (len(side.runs) for side in self.sides)
        return [(i, j) for i in range(rows) for j in range(i if triangle else 0, columns)]

    def tile_task(
        self,
        plan: Plan,
        i: int,
        j: int,
        after: Callable[[Fields], Any],
        work: Any = None,
    ) -> Any:
        """`work` stands for `tile_fields` on blocks of whole columns."""
        itself, (x, y) = self.job.y is None and i == j, self.sides
        checks = None if self.job.checks is None else self.job.checks.key
        if not x.pieces:
            work = partial(_then, after, partial(_tile, work or tile_fields, plan, self.job.n_jobs))
            return work, self.blocks[0][i].key, None if itself else self.blocks[1][j].key, checks
        runs = (x.runs[i], y.runs[j])
        names = x.names_of(runs[0]), y.names_of(runs[1])
        summarise: Any = partial(_summarise, plan, runs, names)
        merge: Any = partial(streaming.merge, plan)
        finish: Any = partial(_finish, plan, itself)
        if adds_up(plan):
            # Each block of columns is warned of by one tile.
            first = (itself, False) if self.job.y is None else (j == 0, i == 0)
            warned = [own if is_first else None for own, is_first in zip(names, first, strict=True)]
            summarise, merge = partial(_count, runs), counting.merge
            finish = partial(_finish_counts, plan, warned, itself)
        keys = [(self.name("summarise"), i, j, place) for place in range(len(x.pieces))]
        for key, a, b in zip(keys, x.pieces, y.pieces, strict=True):
            self.layer[key] = (summarise, a.key, b.key)
        state = reduce_keys(self.layer, self.name("merge"), keys, merge)
        return partial(_then, after, finish), state, checks

    def graph(self, name: str) -> HighLevelGraph:
        return HighLevelGraph.from_collections(name, self.layer, self._inputs)


def _packed(plan: Plan, fields: Fields) -> Array:
    return pack(plan, fields, fields["n"].shape[1:])


def _mirrored(plan: Plan, records: Array) -> Array:
    swapped = {name: records[other].T for name, other in plan.mirror.items()}
    return pack(plan, swapped, records.shape[::-1])


def lazy_matrix(job: LazyJob) -> Fields:
    """Every field, as an (a, b) dask array."""
    plan, tiles = job.plan, TileGraph(job, job.x.joined)
    name, packed, mirrored = tiles.name("tile"), partial(_packed, plan), partial(_mirrored, plan)
    chunks = [tuple(map(len, side.runs)) for side in tiles.sides]
    if sums_rank_products(job):
        found = rank_tiles(job, tiles.layer, tiles.name, tiles.blocks[0])
        tasks = {at: (partial(_then, packed, work), *given) for at, (work, *given) in found.items()}
        starts = range(0, len(job.x.runs), job.x.joined)
        chunks = [tuple(sum(chunks[0][at : at + job.x.joined]) for at in starts)] * 2
    else:
        tasks = {(i, j): tiles.tile_task(plan, i, j, packed) for i, j in tiles.computed()}
    for (i, j), work in tasks.items():
        tiles.layer[name, i, j] = work
        if job.y is None and plan.method.symmetric and i != j:
            tiles.layer[name, j, i] = (mirrored, (name, i, j))
    meta = np.empty((0, 0), record_type(plan))
    return unpack(plan, da.Array(tiles.graph(name), name, chunks, meta=meta))
