"""The k strongest pairs as a dask graph: each tile keeps only its best."""

from functools import partial
from typing import Any

import numpy as np
from dask.delayed import Delayed

from assoc_accessor.engine.graph.tables import TileGraph
from assoc_accessor.engine.jobs import LazyJob
from assoc_accessor.engine.memory.strongest import (
    Leaders,
    finished,
    first_pass,
    merge_leaders,
    ranking_fields,
    retested,
    tile_leaders,
)
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import reduce_keys
from assoc_accessor.engine.tile.blocks import Block, block_of, prepare_block
from assoc_accessor.kernels.arrays import Array, Ints


def _columns(leaders: Leaders) -> Ints:
    return leaders.columns


def _winning_data(run: range, columns: Ints, block: Block) -> Array:
    data = block.data if block.values is None else block.values
    return data[columns[(columns >= run.start) & (columns < run.stop)] - run.start]


def _conclude(plan: Plan, n_jobs: int, leaders: Leaders, *parts: Array) -> Fields:
    from_values = plan.needs_values and plan.method.estimator.ranks
    prepare: Any = partial(prepare_block if from_values else block_of, plan)
    return finished(plan, retested(plan, leaders, np.concatenate(parts), prepare, n_jobs))


def lazy_strongest(job: LazyJob, k: int) -> Delayed:
    """The delayed fields of the k strongest pairs."""
    plan, runs, tiles = job.plan, job.x.runs, TileGraph(job, k)
    # Streamed rows are gone after one pass, but then every field is a cheap formula.
    ranking = plan if job.x.pieces else first_pass(plan, runs[-1].stop)
    keys = [(tiles.name("tile-best"), i, j) for i, j in tiles.computed()]
    for key in keys:
        _, i, j = key
        best = partial(tile_leaders, plan, k, runs[-1].stop, (runs[i].start, runs[j].start))
        tiles.layer[key] = tiles.tile_task(ranking, i, j, best, partial(ranking_fields, k, -np.inf))
    leaders = reduce_keys(tiles.layer, tiles.name("best"), keys, partial(merge_leaders, k))
    name = tiles.name("top")
    if job.x.pieces:
        tiles.layer[name] = (partial(finished, plan), leaders)
    else:
        tiles.layer[tiles.name("winners")] = (_columns, leaders)
        parts = [(tiles.name("winning-columns"), place) for place in range(len(runs))]
        for part, run, block in zip(parts, runs, tiles.blocks[0], strict=True):
            tiles.layer[part] = (partial(_winning_data, run), tiles.name("winners"), block.key)
        tiles.layer[name] = (partial(_conclude, plan, job.n_jobs), leaders, *parts)
    return Delayed(name, tiles.graph(name))
