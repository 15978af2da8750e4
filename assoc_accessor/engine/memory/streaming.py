"""Measures that can be summed over pieces of the rows: summarise, merge, finish."""

from functools import reduce
from typing import Any

import numpy as np

from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.memory.tiles import Tile, each_tile
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.engine.tile.fields import shared_counts, with_inference
from assoc_accessor.engine.tile.layout import Layout
from assoc_accessor.inference.batch import Batch, ParallelMap
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import Merging


def stream_of(plan: Plan) -> Merging:
    merging = plan.method.get(Merging)
    assert merging
    return merging


def _tile_state(plan: Plan, x: Block, y: Block, groups: int, parallel_map: ParallelMap) -> Floats:
    estimator = plan.method.estimator
    shape = (groups, len(x.data) // groups, len(y.data) // groups)
    pairs = Layout(plan, shape, itself=False).pairs
    # A piece too short for a statistic still adds its rows.
    a, b = (block.columns or estimator.columns(block.data) for block in (x, y))
    batch = Batch(estimator, plan.options, parallel_map, a, b, pairs, shared_counts(x, y, pairs))
    return stream_of(plan).summarise(batch).reshape(-1, *shape)


def summarise(job: Job) -> Floats:
    """The (state, groups, a, b) summary of one piece of the rows."""
    state = np.empty((stream_of(job.plan).size, *job.shape))

    def store(tile: Tile, part: Floats) -> None:
        state[:, *tile.slices] = part

    each_tile(job._replace(y=job.y or job.x), store, _tile_state)
    return state


def merge(plan: Plan, *states: Floats) -> Floats:
    return reduce(stream_of(plan).merge, states)


def finish(plan: Plan, state: Floats, itself: bool) -> Fields:
    return from_statistic(plan, *stream_of(plan).finish(state), itself)


def from_statistic(plan: Plan, statistic: Floats, n: Floats, itself: bool) -> Fields:
    """Every field, from a (groups, a, b) statistic and n."""
    statistic[n < plan.min_rows] = np.nan
    layout = Layout(plan, n.shape, itself)
    gone: Any = None  # a plan streams only if its tests need no more than the statistic and n
    counts = layout.pick(n).astype(np.int64)
    batch = Batch(plan.method.estimator, plan.options, map, gone, gone, layout.pairs, counts)
    fields = with_inference(plan, batch, layout.pick(statistic)[None], layout.diagonal)
    return layout.arrange(fields)
