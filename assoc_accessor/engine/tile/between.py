"""For `scope="between"`: from pairs of blocks to the blocks of their clusters' means."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block, prepare_block
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.roles import Role
from assoc_accessor.inference.subsets import present
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.methods.shared.clustered.means import cluster_means

_VALUES_AT_ONCE = 2**19
_MUST_NOT_VARY = {
    "covariates": "a covariate that is a category. Give a 0/1 column for each level instead",
    "second_pair": "a column of the second pair that is a category. Leave it out",
    "in_first_group": "the group of contrast=. Put by= among the keys of cluster= too",
}


def _column_means(values: Floats, design: Design, keep: Mask) -> tuple[Floats, Mask, Mask]:
    """Of ([variables, ]n, k) values. Also (k, variables): which vary, and which are nominal."""
    values = np.broadcast_to(values, (*keep.shape, values.shape[-1]))
    columns = [np.ascontiguousarray(column) for column in np.moveaxis(values, -1, 0)]
    means, varies = zip(*(cluster_means(column, design, keep) for column in columns), strict=True)
    return np.stack(means, axis=-1), np.array(varies), np.array(list(map(are_nominal, columns)))


def _design_of_means(plan: Plan, design: Design, keep: Mask) -> Design:
    """For (1 or variables, n) rows to keep. A cluster's weight is the mean of its rows'."""
    fields: dict[str, Any] = {}
    for name, values in design.row_values.items():
        unweighted = design.having(weights=None) if name == "weights" else design
        means, varies, nominal = _column_means(values, unweighted, keep)
        if (varies & (nominal | (name == "in_first_group"))).any():
            raise ValueError(
                'scope="between" needs one value for each cluster, but within some there varies '
                f"{_MUST_NOT_VARY[name]}."
            )
        fields[name] = means[0] if len(keep) == 1 else means
    return Design(**fields).having(cluster=fields["cluster"] if plan.options.stratified else None)


def _block_of_means(
    plan: Plan, data: Floats, role: Role, design: Design, keep: Mask, of_means: Design
) -> Block:
    keep = np.broadcast_to(keep, data.shape[:2])
    means, varies, nominal = _column_means(data.reshape(*keep.shape, -1), design, keep)
    means[(varies & (nominal | (role is Role.GROUPS))).any(axis=0)] = np.nan
    return prepare_block(plan, means.reshape(*means.shape[:2], *data.shape[2:]), of_means)


def pairs_of_means(
    plan: Plan, x: Block, y: Block, pairs: Pairs, n: Ints
) -> Iterator[tuple[Ints, Plan, Block, Block, Pairs]]:
    """Places among the pairs, and those pairs as means. Each has the means of its complete rows."""
    rows, design = x.data.shape[1], x.design

    def blocks(ix: Ints, iy: Ints, design: Design, keep: Mask) -> Iterator[Block]:
        of_means = _design_of_means(plan, design, keep)
        for data, role in zip((x.data[ix], y.data[iy]), plan.method.roles, strict=True):
            yield _block_of_means(plan, data, role, design, keep, of_means)

    whole = (n == rows) & (rows > 0) & design.is_shared
    if whole.any():  # their columns' means serve all their pairs
        (of_x, ix), (of_y, iy) = (
            np.unique(index[whole], return_inverse=True) for index in (pairs.ix, pairs.iy)
        )
        a, b = blocks(of_x, of_y, design, np.ones((1, rows), bool))
        yield whole.nonzero()[0], plan, a, b, Pairs((of_x.size, of_y.size), (ix, iy))
    rest, at_once = (~whole & (n > 0)).nonzero()[0], max(_VALUES_AT_ONCE // max(rows, 1), 1)
    for start in range(0, rest.size, at_once):
        where = rest[start : start + at_once]
        ix, iy = pairs.ix[where], pairs.iy[where]
        own = design.of_variables(ix)
        a, b = blocks(ix, iy, own, present(x.data[ix]) & present(y.data[iy]) & own.observed)
        yield where, plan, a, b, Pairs.one_to_one(where.size)
