"""Close each pair's gaps, for the measures and the options that need complete rows."""

from collections.abc import Iterator

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block, block_of, prepare_block
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import WEIGHTS
from assoc_accessor.inference.subsets import equal_lengths, kept_rows, present
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.methods.protocols import SkipsGaps
from assoc_accessor.methods.shared.given import OnScores


def closes_gaps(plan: Plan, design: Design) -> bool:
    """Whether each pair must be handed its complete rows alone."""
    skips = plan.method.get(SkipsGaps)
    if plan.method.get(OnScores):  # the plan of the scores closes them
        return not skips
    taken = WEIGHTS if skips and skips.weighted else ()
    goes_by_row = design.spacing is not None or design.row_values.keys() - taken
    return bool(goes_by_row or plan.needs_values or not skips)


def _complete_rows(x: Array, y: Array, design: Design) -> Mask:
    return present(x) & present(y) & design.observed


def gapped_groups(plan: Plan, x: Block, y: Block, pairs: Pairs, n: Ints) -> Iterator[Ints]:
    """The pairs that must lose rows, in groups that can be closed up together."""
    design, rows = x.design, x.data.shape[1]
    if not closes_gaps(plan, design):
        return
    gapped = ((n < rows) & (n >= plan.min_rows)).nonzero()[0]
    values_per_pair = max(x.data[0].size, y.data[0].size) + rows * design.width
    for group in equal_lengths(n, gapped, values_per_pair):
        if design.spacing and plan.options.block_size:  # blocks follow each pair's own holes
            ix, iy = pairs.ix[group], pairs.iy[group]
            keep = _complete_rows(x.data[ix], y.data[iy], design.of_variables(ix))
            patterns = np.unique(keep, axis=0, return_inverse=True)[1]
            yield from (group[patterns == pattern] for pattern in range(patterns.max() + 1))
        else:
            yield group


def closed_up(plan: Plan, x: Block, y: Block, pairs: Pairs) -> tuple[Block, Block]:
    """Blocks with a variable for each pair, on that pair's complete rows."""
    of_x, of_y, design = x.data[pairs.ix], y.data[pairs.iy], x.design.of_variables(pairs.ix)
    keep = _complete_rows(of_x, of_y, design)
    design = design.having(refit=None).keeping(keep)

    def closed(data: Array, values: Floats | None, index: Ints) -> Block:
        values = None if values is None else kept_rows(values[index], keep)
        return block_of(plan, kept_rows(data, keep), design, values)

    return closed(of_x, x.values, pairs.ix), closed(of_y, y.values, pairs.iy)


def refitted(plan: Plan, x: Block, y: Block, pairs: Pairs) -> tuple[Block, Block]:
    """As `closed_up`, after taking the design's `refit` out on those rows."""
    design, removal = x.design.of_variables(pairs.ix), x.design.refit
    assert removal is not None
    keep = _complete_rows(x.data[pairs.ix], y.data[pairs.iy], design)
    if design.covariates is not None:
        design = design.having(covariates=np.where(keep[..., None], design.covariates, np.nan))
    design = design.less(removal).having(refit=None).keeping(keep)

    def closed(block: Block, index: Ints) -> Block:
        values = (block.data if block.values is None else block.values)[index]
        values = removal(np.where(keep if values.ndim == 2 else keep[..., None], values, np.nan), 1)
        return prepare_block(plan, kept_rows(values, keep), design)

    return closed(x, pairs.ix), closed(y, pairs.iy)
