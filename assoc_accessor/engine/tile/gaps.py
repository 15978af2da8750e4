"""Close each pair's gaps, for the measures and the options that need complete rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block, block_of
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.subsets import equal_lengths, present, shared_rows
from assoc_accessor.kernels.arrays import Floats, Ints, Mask


def _kept(x: Block, y: Block, pairs: Pairs) -> Mask:
    return present(x.data[pairs.ix]) & present(y.data[pairs.iy])


def gapped_groups(plan: Plan, x: Block, y: Block, pairs: Pairs, n: Ints) -> Iterator[Ints]:
    """The pairs that must lose rows, in groups that can be closed up together."""
    if not plan.closes_gaps:
        return
    gapped = ((n < x.data.shape[1]) & (n >= plan.min_rows)).nonzero()[0]
    for group in equal_lengths(n, gapped, max(x.data[0].size, y.data[0].size)):
        if plan.options.spacing and plan.options.block_size:  # blocks follow each pair's own holes
            patterns = np.unique(_kept(x, y, pairs.select(group)), axis=0, return_inverse=True)[1]
            yield from (group[patterns == pattern] for pattern in range(patterns.max() + 1))
        else:
            yield group


def closed_up(plan: Plan, x: Block, y: Block, pairs: Pairs) -> tuple[Plan, Block, Block]:
    """Blocks with each pair's complete rows, and the plan that knows where those rows lay."""
    data, spacing = shared_rows(x.data, y.data, pairs), plan.options.spacing
    if spacing is None and x.values is None:
        return plan, block_of(plan, data[0]), block_of(plan, data[1])
    keep = _kept(x, y, pairs)

    def kept(values: Floats | None, index: Ints) -> Floats | None:
        return None if values is None else values[index][keep].reshape(pairs.size, -1)

    a = block_of(plan, data[0], kept(x.values, pairs.ix))
    b = block_of(plan, data[1], kept(y.values, pairs.iy))
    if spacing is None:
        return plan, a, b
    spacing = spacing.without(keep)
    if spacing.places.ndim == 2 and a.slot is not None:
        spacing = replace(spacing, places=spacing.places[a.slot >= 0])
    return plan.having(spacing=spacing), a, b
