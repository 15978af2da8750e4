"""Dropping gaps pair by pair, so that later steps see only complete rows."""

from collections.abc import Callable, Iterator

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array, Ints, Mask
from assoc_accessor.kernels.ranks import rerank

_VALUES_AT_ONCE = 2**19


def present(data: Array) -> Mask:
    """(variables, n): which rows of `Columns.data` are observed, in all of a variable's columns."""
    if data.dtype.kind == "i":
        return data >= 0
    missing = np.isnan(data)
    if data.ndim == 2:
        return ~missing
    # Reducing over a short last axis is slow, so only the gaps are visited.
    observed = np.ones(data.shape[:2], bool)
    observed.ravel()[np.flatnonzero(missing) // data.shape[2]] = False
    return observed


def equal_lengths(n: Ints, among: Ints, width: int) -> Iterator[Ints]:
    """Cut the pairs `among` into groups of one n, small enough to copy at `width` values each."""
    most = max(1, _VALUES_AT_ONCE // max(width, 1))
    among = among[n[among].argsort(kind="stable")]
    for group in np.split(among, np.diff(n[among]).nonzero()[0] + 1):
        for start in range(0, group.size, most):
            yield group[start : start + most]


def kept_rows(data: Array, keep: Mask) -> Array:
    """Each variable on its own rows, of which all keep as many. Ranks are ranked afresh."""
    rows = data[keep].reshape(len(data), -1, *data.shape[2:])
    return rerank(rows, keep.shape[1]) if data.dtype.kind == "i" else rows


def complete_groups(batch: Batch) -> Iterator[tuple[Array | slice, Batch]]:
    """Yield positions in the batch, and those pairs as a batch with one n and no gaps."""
    whole = batch.n == batch.rows
    if whole.all():
        yield slice(None), batch
        return
    if whole.any():
        yield whole, batch.select(whole)
    for group in equal_lengths(batch.n, (~whole).nonzero()[0], batch.rows):
        part = batch.select(group)
        sides = batch.x.data[part.pairs.ix], batch.y.data[part.pairs.iy]
        keep = present(sides[0]) & present(sides[1])
        design = batch.design
        if design.weights is not None:  # the engine closes the gaps for any other row values
            design = design.of_variables(part.pairs.ix)
            keep &= design.observed
            design = design.keeping(keep)
        x, y = (batch.estimator.columns(kept_rows(data, keep), design) for data in sides)
        yield group, part.having(x=x, y=y, pairs=Pairs.one_to_one(group.size))


def by_complete_groups(batch: Batch, work: Callable[[Batch], Array]) -> Array:
    """Run `work` on each complete group, and put its last axis back in the batch's order."""
    joined = None
    for where, group in complete_groups(batch):
        result = work(group)
        if group is batch:
            return result
        if joined is None:
            joined = np.empty((*result.shape[:-1], batch.pairs.size), result.dtype)
        joined[..., where] = result
    assert joined is not None
    return joined


def sharing_a_design(batch: Batch) -> Iterator[tuple[Ints, Batch]]:
    """Yield positions in a gap-free batch, and those pairs with one design for all variables."""
    order = batch.pairs.ix.argsort(kind="stable")
    in_order = batch.pairs.ix[order]
    for start, stop in batch.design.runs_alike(len(batch.x.data)):
        where = order[in_order.searchsorted(start) : in_order.searchsorted(stop)]
        if where.size:
            design = batch.design.of_variables(start)
            x = batch.x._replace(design=design)
            y = x if batch.y is batch.x else batch.y._replace(design=design)
            yield where, batch.select(where).having(x=x, y=y)


def on_used_variables(batch: Batch, remake: Callable[[Columns, Ints], Columns]) -> Batch:
    """The same pairs, of blocks that are made from just the variables that those pairs use."""
    ix, iy = batch.pairs.ix, batch.pairs.iy
    if batch.y is batch.x:
        of_x = of_y = np.union1d(ix, iy)
        x = y = remake(batch.x, of_x)
    else:
        of_x, of_y = np.unique(ix), np.unique(iy)
        x, y = remake(batch.x, of_x), remake(batch.y, of_y)
    pairs = Pairs((of_x.size, of_y.size), (of_x.searchsorted(ix), of_y.searchsorted(iy)))
    return batch.having(x=x, y=y, pairs=pairs)
