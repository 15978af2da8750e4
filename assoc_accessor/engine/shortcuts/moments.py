"""Measures that can be summed over pieces of the rows: summarise, merge, finish."""

from functools import reduce

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.engine.tile.fields import shared_counts, with_inference
from assoc_accessor.engine.tile.layout import Layout
from assoc_accessor.engine.tiling import Tile, each_tile
from assoc_accessor.inference.batch import Batch, ParallelMap, without_rows
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import Merging


def merging_of(plan: Plan) -> Merging:
    merging = plan.method.get(Merging)
    assert merging is not None
    return merging


def _tile_state(plan: Plan, tile: Tile, x: Block, y: Block | None, pool: ParallelMap) -> Floats:
    assert y is not None
    estimator, shape = plan.method.estimator, (len(tile.matrices), len(tile.a), len(tile.b))
    pairs = Layout(plan, shape, itself=False).pairs
    # A piece too short for a statistic still adds its rows.
    of_x, of_y = (block.columns or estimator.columns(block.data) for block in (x, y))
    batch = Batch(estimator, plan.options, pool, of_x, of_y, pairs, shared_counts(x, y, pairs))
    return merging_of(plan).summarise(batch).reshape(-1, *shape)


def summarise(job: Job, x_offsets: Floats | None = None, y_offsets: Floats | None = None) -> Floats:
    """The (state, groups, a, b) summary of a piece, with any offsets of its columns put back."""
    merging = merging_of(job.plan)
    state = np.empty((merging.size, *job.shape))

    def store(tile: Tile, part: Floats) -> None:
        state[:, tile.matrices, tile.a.start : tile.a.stop, tile.b.start : tile.b.stop] = part

    each_tile(job._replace(y=job.y or job.x), store, _tile_state)
    if x_offsets is not None and y_offsets is not None:
        merging.add_offsets(state, x_offsets[:, None], y_offsets)
    return state


def merge(plan: Plan, *states: Floats) -> Floats:
    return reduce(merging_of(plan).merge, states)


def finish(plan: Plan, itself: bool, state: Floats) -> Fields:
    return from_statistic(plan, *merging_of(plan).finish(state), itself)


def from_statistic(
    plan: Plan, statistic: Floats, n: Floats, itself: bool, dof_removed: int = 0
) -> Fields:
    """Every field, from a (groups, a, b) statistic and n."""
    statistic[n < plan.min_rows] = np.nan
    layout = Layout(plan, n.shape, itself)
    gone = without_rows(Design(dof_removed=dof_removed))
    counts = layout.pick(n).astype(np.int64)
    batch = Batch(plan.method.estimator, plan.options, map, gone, gone, layout.pairs, counts)
    fields = with_inference(plan, batch, layout.pick(statistic)[None], layout.diagonal)
    return layout.arrange(fields)
