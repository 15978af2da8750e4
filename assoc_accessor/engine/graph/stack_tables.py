"""A table's job on every set of rows of its schedule, as a dask graph of tiles.

The schedule of a dask DataFrame is itself delayed, since it follows from the index.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from assoc_accessor.engine.alerts import Names, alerts_together
from assoc_accessor.engine.graph.records import pack, record_type, unpack
from assoc_accessor.engine.jobs import Job, LazyJob, Resources
from assoc_accessor.engine.limits import check_fits
from assoc_accessor.engine.memory.maxima import null_cover
from assoc_accessor.engine.memory.stack_leaders import (
    conclude,
    merge_best,
    tile_best,
    winning_columns,
)
from assoc_accessor.engine.memory.stacks import evaluate_stack
from assoc_accessor.engine.memory.strongest import Leaders
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.schedule import Schedule
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tasks import key_prefix, reduce_keys, shipped
from assoc_accessor.kernels.arrays import Array, Ints

Work = Callable[[Job, Schedule], Any]


def _tile(work: Work, blank: Job, names: tuple[Names, Names], silent: bool, *inputs: Any) -> Any:
    x, y, extras, schedule, _checks = inputs
    x, y = Side(x, names[0]), None if y is None else Side(y, names[1])
    with alerts_together(silent):
        return work(blank._replace(x=x, y=y, extras=extras), schedule)


class _Tiles:
    def __init__(self, job: LazyJob, schedule: Schedule | Delayed, *purpose: Any) -> None:
        self.job, self.sides = job, (job.x, job.y or job.x)
        self.layer: dict[Any, Any] = {}
        shared = [job.extras, shipped(schedule, "schedule"), job.checks]
        self.shared = [None if given is None else given.key for given in shared]
        self._inputs: list[Any] = [*job.x.blocks, *self.sides[1].blocks]
        self._inputs += [given for given in shared if given is not None]
        keys = [given.key for given in self._inputs]
        self._token = dask.base.tokenize(job.plan, job.n_jobs, job.y is None, keys, purpose)
        self.blank = Job(job.plan, Side(np.empty((0, 0)), ""), resources=Resources(job.n_jobs))
        self.triangle = job.y is None and job.plan.method.symmetric

    def name(self, stage: str) -> str:
        return f"{key_prefix(self.job.plan.method.name, stage)}-{self._token}"

    def computed(self) -> Iterator[tuple[int, int]]:
        rows, columns = (len(side.runs) for side in self.sides)
        return ((i, j) for i in range(rows) for j in range(i if self.triangle else 0, columns))

    def task(self, i: int, j: int, work: Work) -> tuple[Any, ...]:
        (x, y), itself = self.sides, self.job.y is None and i == j
        names = x.names_of(x.runs[i]), y.names_of(y.runs[j])
        # One tile of each block speaks for it.
        silent = not itself if self.job.y is None else bool(i and j)
        run = partial(_tile, work, self.blank, names, silent)
        return run, x.blocks[i].key, None if itself else y.blocks[j].key, *self.shared

    def graph(self, name: str) -> HighLevelGraph:
        return HighLevelGraph.from_collections(name, self.layer, self._inputs)


def _records(job: Job, schedule: Schedule) -> Array:
    return pack(job.plan, evaluate_stack(job, schedule), (schedule.size, *job.shape[1:]))


def _mirrored(plan: Plan, records: Array) -> Array:
    swapped = {name: records[other].swapaxes(1, 2) for name, other in plan.mirror.items()}
    return pack(plan, swapped, swapped["n"].shape)


def _joined(plan: Plan, tiles: list[list[Array]]) -> Fields:
    return {name: np.block([[tile[name] for tile in row] for row in tiles]) for name in plan.fields}


def _check_size(plan: Plan, shape: tuple[int, ...], schedule: Schedule, checks: Any) -> None:
    check_fits(plan, (schedule.size, *shape))


def lazy_table_stack(job: LazyJob, schedule: Schedule | Delayed, size: int | None) -> Any:
    """Every field as a (size, a, b) dask array or, if the size is not known yet, all delayed."""
    plan, tiles = job.plan, _Tiles(job, schedule, size)
    name, chunks = tiles.name("tile"), [tuple(map(len, side.runs)) for side in tiles.sides]
    if size is None:  # one task will hold the whole result, so refuse before any tile runs
        check = partial(_check_size, plan, tuple(map(sum, chunks)))
        tiles.layer[tiles.name("check")] = (check, *tiles.shared[1:])
        tiles.shared[-1] = tiles.name("check")
    for i, j in tiles.computed():
        tiles.layer[name, 0, i, j] = tiles.task(i, j, _records)
        if tiles.triangle and i != j:
            tiles.layer[name, 0, j, i] = (partial(_mirrored, plan), (name, 0, i, j))
    if size is not None:
        meta = np.empty((0, 0, 0), record_type(plan))
        return unpack(plan, da.Array(tiles.graph(name), name, [(size,), *chunks], meta=meta))
    keys = [[(name, 0, i, j) for j in range(len(chunks[1]))] for i in range(len(chunks[0]))]
    name = tiles.name("fields")
    tiles.layer[name] = (partial(_joined, plan), keys)
    return Delayed(name, tiles.graph(name))


def lazy_table_covers(job: LazyJob, schedule: Schedule | Delayed, side: int) -> list[Delayed]:
    """`null_cover` for each tile."""
    tiles = _Tiles(job, schedule, side)
    name = tiles.name("maxima")
    for i, j in tiles.computed():
        tiles.layer[name, i, j] = tiles.task(i, j, partial(null_cover, side=side))
    graph = tiles.graph(name)
    return [Delayed(key, graph, layer=name) for key in tiles.layer]


def _winning_values(run: range, columns: Ints, values: Array) -> Array:
    return values[columns[(columns >= run.start) & (columns < run.stop)] - run.start]


def _conclude(blank: Job, best: list[Leaders], extras: Any, schedule: Any, *parts: Array) -> Fields:
    return conclude(
        best, blank._replace(x=Side(np.concatenate(parts), ""), extras=extras), schedule
    )


def lazy_strongest_in_sets(job: LazyJob, schedule: Schedule | Delayed, k: int) -> Delayed:
    tiles, runs = _Tiles(job, schedule, "top", k), job.x.runs
    keys = [(tiles.name("tile-best"), i, j) for i, j in tiles.computed()]
    for key in keys:
        _, i, j = key
        best = partial(tile_best, k, runs[-1].stop, (runs[i].start, runs[j].start))
        tiles.layer[key] = tiles.task(i, j, best)
    leaders = reduce_keys(tiles.layer, tiles.name("best"), keys, partial(merge_best, k))
    name, winners = tiles.name("top"), tiles.name("winners")
    tiles.layer[winners] = (winning_columns, leaders)
    parts = [(tiles.name("winning-columns"), place) for place in range(len(runs))]
    for part, run, block in zip(parts, runs, job.x.blocks, strict=True):
        tiles.layer[part] = (partial(_winning_values, run), winners, block.key)
    tiles.layer[name] = (partial(_conclude, tiles.blank), leaders, *tiles.shared[:2], *parts)
    return Delayed(name, tiles.graph(name))
