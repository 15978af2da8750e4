"""A shortcut in the tile graph, for the rank correlations of a tall table.

Its columns are ranked in narrow blocks, and a task for every two blocks would read each one again
and again. So the ranks are cut by rows, and their products are summed for wide tiles of many
blocks. Only blocks with pairs that need their rows, such as those with gaps, are joined again.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement, product
from operator import attrgetter, getitem
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed

from assoc_accessor.engine.jobs import LazyJob
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.engine.shortcuts.moments import from_statistic
from assoc_accessor.engine.tasks import Layer
from assoc_accessor.engine.tile.blocks import Block, block_of
from assoc_accessor.engine.tile.fields import tile_fields
from assoc_accessor.engine.tiling import cut
from assoc_accessor.inference.procedures import CHOSEN, Needs
from assoc_accessor.kernels.arrays import Floats, Mask, Ranks
from assoc_accessor.methods.protocols import RankProducts

_ROWS_AT_ONCE = 4_096  # made floats: 16 MB for a tile of 500 columns
_NEARLY_ONE = 1 - 1e-8  # the usual path gives exactly 1 for a copy


class _Margins(NamedTuple):
    """Of some columns."""

    n: int
    gapped: Mask
    tied: Mask
    sum_of_squares: Floats


class _Correlations(NamedTuple):
    """Of a wide tile."""

    r: Floats  # NaN where a pair needs its rows
    n: int
    needs_rows: Mask  # for every two of its blocks, whether some pair does


def suits(job: LazyJob) -> bool:
    plan = job.plan
    if not job.x.row_runs or job.y is not None or plan.method.get(RankProducts) is None:
        return False
    if job.design is not None or plan.options.partial or plan.options.autocorrelation:
        return False
    if plan.inverts_interval:
        return False
    fixed = plan.tests.fixed(plan.test), plan.intervals.fixed(plan.interval)
    return not plan.needs_values and all(one.needs is Needs.STATISTIC for one in fixed if one)


def _protocol(plan: Plan) -> RankProducts:
    found = plan.method.get(RankProducts)
    assert found is not None
    return found


def _cut_by_rows(plan: Plan, count: int, block: Block) -> list[Any]:
    """So many runs of the rows, and last the margins."""
    ranks, n = block.data, block.data.shape[1]
    sum_of_squares = np.array([np.square(column - (n - 1.0)).sum() for column in ranks])
    margins = _Margins(n, block.observed < n, _protocol(plan).is_tied(ranks), sum_of_squares)
    return [*(part.copy() for part in np.array_split(ranks, count, axis=1)), margins]


def _joined_margins(parts: list[_Margins]) -> _Margins:
    n, *by_column = zip(*parts, strict=True)
    return _Margins(n[0], *map(np.concatenate, by_column))


def _products(
    n_jobs: int | None, margins: _Margins, x: list[Ranks], y: list[Ranks] | None
) -> Floats:
    """Of the centred ranks in one run of the rows."""

    def centred(blocks: list[Ranks], rows: range) -> Floats:
        ranks = np.concatenate([block[:, rows.start : rows.stop] for block in blocks])
        return ranks - (margins.n - 1.0)

    total = np.zeros((sum(map(len, x)), sum(map(len, y or x))))
    with thread_pool(n_jobs):
        for rows in cut(x[0].shape[1], _ROWS_AT_ONCE):
            of_x = centred(x, rows)
            total += of_x @ (of_x if y is None else centred(y, rows)).T
    return total


def _added(*parts: Floats) -> Floats:
    return np.sum(parts, axis=0)


def _correlations(
    plan: Plan, block_width: int, products: Floats, x: _Margins, y: _Margins | None
) -> _Correlations:
    other = y or x
    with np.errstate(invalid="ignore"):
        r = np.clip(products / np.sqrt(np.outer(x.sum_of_squares, other.sum_of_squares)), -1, 1)
    needs_rows = np.abs(r) > _NEARLY_ONE
    if plan.test in CHOSEN or plan.interval in CHOSEN:
        untied = ~(x.tied[:, None] | other.tied)
        is_classic = untied & _protocol(plan).classic_suits(r, x.n)
        needs_rows |= ~is_classic & ~np.isnan(r)
    if y is None:
        np.fill_diagonal(needs_rows, False)
        np.fill_diagonal(r, np.where(x.sum_of_squares > 0, 1.0, np.nan))
    needs_rows |= x.gapped[:, None] | other.gapped
    r[needs_rows] = np.nan
    for axis, length in enumerate(r.shape):
        needs_rows = np.logical_or.reduceat(needs_rows, range(0, length, block_width), axis)
    return _Correlations(r, x.n, needs_rows)


def _blocks_needed(as_x: list[_Correlations], as_y: list[_Correlations]) -> Mask:
    """Which blocks of a wide run must be joined again, given the tiles in which it is x or y."""
    needed = [tile.needs_rows.any(axis=1) for tile in as_x]
    needed += [tile.needs_rows.any(axis=0) for tile in as_y]
    return np.any(needed, axis=0)


def _joined_block(plan: Plan, place: int, needed: Mask, pieces: list[Ranks]) -> Block | None:
    return block_of(plan, np.concatenate(pieces, axis=1)) if needed[place] else None


def _from_rows(
    plan: Plan,
    n_jobs: int | None,
    place: tuple[int, int],
    needs_rows: Mask,
    x: Block,
    y: Block | None,
) -> Fields | None:
    if not needs_rows[place]:
        return None
    with thread_pool(n_jobs) as pool:
        return tile_fields(plan, x, y, 1, pool)


def _assembled(
    plan: Plan,
    itself: bool,
    corners: list[tuple[int, int]],
    found: _Correlations,
    from_rows: list[Fields | None],
) -> Fields:
    names = _protocol(plan)
    formulas: Any = {"pvalue": plan.test and names.test, "ci": plan.interval and names.interval}
    classic = Plan(plan.measure, replace(plan.options, **formulas))
    r = found.r[None].copy()
    fields = from_statistic(classic, r, np.full(r.shape, found.n), itself)
    for (top, left), part in zip(corners, from_rows, strict=True):
        for name, values in (part or {}).items():
            _, height, width = values.shape
            of_x, of_y = slice(top, top + height), slice(left, left + width)
            fields[name][:, of_x, of_y] = values
            if itself:
                fields[name][:, of_y, of_x] = values.swapaxes(1, 2)
    return fields


class RankProductGraph:
    """Adds its stages to the layer of a tile graph."""

    def __init__(self, job: LazyJob, layer: Layer, blocks: Sequence[Delayed]) -> None:
        self._job, self._layer = job, layer
        self._block_width, per_tile = len(job.x.runs[0]), job.x.blocks_per_tile
        numbers = range(len(blocks))
        # The blocks of each wide run, and its columns.
        self._blocks_of = [numbers[first : first + per_tile] for first in numbers[::per_tile]]
        self.runs = [
            range(job.x.runs[own[0]].start, job.x.runs[own[-1]].stop) for own in self._blocks_of
        ]
        self._pieces, margins = zip(*map(self._cut, numbers, blocks), strict=True)
        self._margins = [
            layer.add("margins", i, task=(_joined_margins, [margins[block] for block in own]))
            for i, own in enumerate(self._blocks_of)
        ]

    def _cut(self, number: int, block: Delayed) -> tuple[list[Any], Any]:
        """The keys of a block's runs of rows, and of its margins."""
        add, count = self._layer.add, self._job.x.row_runs
        whole = add("cut", number, task=(partial(_cut_by_rows, self._job.plan, count), block.key))
        parts = [add("ranks", number, at, task=(getitem, whole, at)) for at in range(count + 1)]
        return parts[:-1], parts[-1]

    def _correlate(self, i: int, j: int) -> Any:
        job, layer = self._job, self._layer
        multiply, sums = partial(_products, job.resources.n_jobs), []
        for run in range(job.x.row_runs):
            x, y = ([self._pieces[block][run] for block in self._blocks_of[at]] for at in (i, j))
            work = multiply, self._margins[i], x, None if i == j else y
            sums.append(layer.add("products", i, j, run, task=work))
        total = layer.merge("merge", sums, _added)
        margins = self._margins[i], None if i == j else self._margins[j]
        correlate = partial(_correlations, job.plan, self._block_width)
        return layer.add("correlations", i, j, task=(correlate, total, *margins))

    def _joined_blocks(self, correlations: dict[tuple[int, int], Any]) -> list[Any]:
        """A key for each block, whose value is None unless some pair needs its rows."""
        keys = []
        for at, own in enumerate(self._blocks_of):
            as_x = [key for (i, _), key in correlations.items() if i == at]
            as_y = [key for (_, j), key in correlations.items() if j == at]
            needed = self._layer.add("needed", at, task=(_blocks_needed, as_x, as_y))
            for place, block in enumerate(own):
                work = partial(_joined_block, self._job.plan, place), needed, self._pieces[block]
                keys.append(self._layer.add("rows", block, task=work))
        return keys

    def _assemble(self, i: int, j: int, correlations: Any, blocks: list[Any]) -> tuple[Any, ...]:
        job, add = self._job, self._layer.add
        needs_rows = add("needs-rows", i, j, task=(attrgetter("needs_rows"), correlations))
        corners, from_rows = [], []
        for (down, a), (across, b) in product(*(enumerate(self._blocks_of[at]) for at in (i, j))):
            if a <= b:
                compute = partial(_from_rows, job.plan, job.resources.n_jobs, (down, across))
                work = compute, needs_rows, blocks[a], None if a == b else blocks[b]
                from_rows.append(add("from-rows", a, b, task=work))
                corners.append((down * self._block_width, across * self._block_width))
        return partial(_assembled, job.plan, i == j, corners), correlations, from_rows

    def tasks(self) -> dict[tuple[int, int], tuple[Any, ...]]:
        """For each wide tile of the upper triangle, the task that gives its fields."""
        tiles = combinations_with_replacement(range(len(self.runs)), 2)
        correlations = {(i, j): self._correlate(i, j) for i, j in tiles}
        blocks = self._joined_blocks(correlations)
        return {(i, j): self._assemble(i, j, key, blocks) for (i, j), key in correlations.items()}
