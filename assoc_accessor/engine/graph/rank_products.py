"""A tall table's rank correlations as a dask graph that reads each rank a fixed number of times.

Its columns are ranked in narrow blocks, and a task for every two would read each block again and
again. So the ranks are cut by rows, and their products summed for many blocks at once. Only blocks
with pairs that need their rows, such as those with gaps, are put together again.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.engine.jobs import LazyJob
from assoc_accessor.engine.memory.streaming import from_statistic
from assoc_accessor.engine.memory.threads import thread_pool
from assoc_accessor.engine.memory.tiles import cut
from assoc_accessor.engine.plan import CHOSEN, Fields, Plan
from assoc_accessor.engine.tasks import reduce_keys
from assoc_accessor.engine.tile.blocks import Block, block_of
from assoc_accessor.engine.tile.fields import tile_fields
from assoc_accessor.kernels.arrays import Floats, Mask, Ranks
from assoc_accessor.methods.protocols import RankProducts

_STRIP = 4_096  # rows made floats at once
_NEARLY_ONE = 1 - 1e-8  # the usual path gives exactly 1 for a copy


class _Margins(NamedTuple):
    """Of some columns."""

    n: int
    gapped: Mask
    tied: Mask
    squares: Floats


class _Found(NamedTuple):
    """Of a tile that spans several blocks each way."""

    r: Floats
    n: int
    unsettled: Mask  # for every two blocks, whether some pair needs its rows


def sums_rank_products(job: LazyJob) -> bool:
    plan = job.plan
    from_r_alone = plan.interval in (None, "auto", "fisher")
    by_formula = plan.test in (None, *CHOSEN, "asymptotic") and from_r_alone
    plain = not (plan.options.autocorrelation or plan.needs_values)
    return bool(
        job.x.row_runs and job.y is None and plan.method.get(RankProducts) and by_formula and plain
    )


def _cut_rows(plan: Plan, count: int, block: Block) -> list[Any]:
    """Runs of the rows, then the margins."""
    products_of = plan.method.get(RankProducts)
    assert products_of
    ranks, n = block.data, block.data.shape[1]
    squares = np.array([np.square(column - (n - 1.0)).sum() for column in ranks])
    margins = _Margins(n, block.observed < n, products_of.is_tied(ranks), squares)
    return [*(part.copy() for part in np.array_split(ranks, count, axis=1)), margins]


def _joined(parts: list[_Margins]) -> _Margins:
    return _Margins(
        parts[0].n, *map(np.concatenate, zip(*(part[1:] for part in parts), strict=True))
    )


def _products(n_jobs: int, margins: _Margins, x: list[Ranks], y: list[Ranks] | None) -> Floats:
    def centred(side: list[Ranks], run: range) -> Floats:
        return np.concatenate([part[:, run.start : run.stop] for part in side]) - (margins.n - 1.0)

    total = np.zeros((sum(map(len, x)), sum(map(len, y or x))))
    with thread_pool(n_jobs):
        for run in cut(x[0].shape[1], _STRIP):
            a = centred(x, run)
            total += a @ (a if y is None else centred(y, run)).T
    return total


def _added(*parts: Floats) -> Floats:
    return np.sum(parts, axis=0)


def _judge(plan: Plan, width: int, products: Floats, x: _Margins, y: _Margins | None) -> _Found:
    products_of = plan.method.get(RankProducts)
    assert products_of
    other = y or x
    with np.errstate(invalid="ignore"):
        r = np.clip(products / np.sqrt(np.outer(x.squares, other.squares)), -1, 1)
    needs_rows = np.abs(r) > _NEARLY_ONE
    if plan.test in CHOSEN or plan.interval in CHOSEN:
        classic = products_of.classic_suits(r, x.n) & ~(x.tied[:, None] | other.tied)
        needs_rows |= ~classic & ~np.isnan(r)
    if y is None:
        np.fill_diagonal(needs_rows, False)
        np.fill_diagonal(r, np.where(x.squares > 0, 1.0, np.nan))
    needs_rows |= x.gapped[:, None] | other.gapped
    r[needs_rows] = np.nan
    for axis, length in enumerate(r.shape):
        needs_rows = np.logical_or.reduceat(needs_rows, range(0, length, width), axis)
    return _Found(r, x.n, needs_rows)


def _wanted(as_x: list[_Found], as_y: list[_Found]) -> Mask:
    lines = [found.unsettled.any(axis=1) for found in as_x]
    return np.any(lines + [found.unsettled.any(axis=0) for found in as_y], axis=0)


def _rebuilt(plan: Plan, place: int, wanted: Mask, parts: list[Ranks]) -> Block | None:
    return block_of(plan, np.concatenate(parts, axis=1)) if wanted[place] else None


def _unsettled(found: _Found) -> Mask:
    return found.unsettled


def _from_rows(
    plan: Plan, n_jobs: int, place: tuple[int, int], unsettled: Mask, x: Block, y: Block | None
) -> Fields | None:
    if not unsettled[place]:
        return None
    with thread_pool(n_jobs) as pool:
        return tile_fields(plan, x, y, 1, pool)


def _assembled(
    plan: Plan, itself: bool, corners: Any, found: _Found, parts: list[Fields | None], checks: Any
) -> Fields:
    formulas: Any = {"pvalue": plan.test and "asymptotic", "ci": plan.interval and "fisher"}
    classic = Plan(plan.measure, replace(plan.options, **formulas))
    fields = from_statistic(
        classic, found.r[None].copy(), np.full((1, *found.r.shape), found.n), itself
    )
    for (top, left), part in zip(corners, parts, strict=True):
        for name, values in (part or {}).items():
            lines, columns = slice(top, top + values.shape[1]), slice(left, left + values.shape[2])
            fields[name][:, lines, columns] = values
            if itself:
                fields[name][:, columns, lines] = values.swapaxes(1, 2)
    return fields


def rank_tiles(
    job: LazyJob, layer: dict[Any, Any], name: Any, blocks: list[Any]
) -> dict[tuple[int, int], Any]:
    """Add tasks to the layer, and return one for the fields of each tile of the upper triangle.

    A tile spans `job.x.joined` blocks each way. `name` gives the name of a stage.
    """
    plan, count, width = job.plan, job.x.row_runs, len(job.x.runs[0])

    def add(stage: str, *place: int, task: Any) -> Any:
        layer[name(stage), *place] = task
        return name(stage), *place

    pieces, margins = [], []
    for at, block in enumerate(blocks):
        whole = add("cut", at, task=(partial(_cut_rows, plan, count), block.key))
        *own, margin = (
            add("ranks", at, run, task=(getitem, whole, run)) for run in range(count + 1)
        )
        pieces.append(own)
        margins.append(margin)
    spans = [
        range(len(blocks))[at : at + job.x.joined] for at in range(0, len(blocks), job.x.joined)
    ]
    margins = [
        add("margins", i, task=(_joined, [margins[at] for at in span]))
        for i, span in enumerate(spans)
    ]

    found = {}
    for i, j in combinations_with_replacement(range(len(spans)), 2):
        sums = []
        for run in range(count):
            x, y = ([pieces[at][run] for at in spans[side]] for side in (i, j))
            work: Any = partial(_products, job.n_jobs), margins[i], x, None if i == j else y
            sums.append(add("products", i, j, run, task=work))
        total = reduce_keys(layer, name("merge"), sums, _added)
        sides = margins[i], None if i == j else margins[j]
        found[i, j] = add("judge", i, j, task=(partial(_judge, plan, width), total, *sides))

    rebuilt = []
    for i, span in enumerate(spans):
        as_x, as_y = ([key for tile, key in found.items() if tile[side] == i] for side in (0, 1))
        wanted = add("wanted", i, task=(_wanted, as_x, as_y))
        for offset, at in enumerate(span):
            rebuilt.append(
                add("rows", at, task=(partial(_rebuilt, plan, offset), wanted, pieces[at]))
            )

    tasks, checks = {}, None if job.checks is None else job.checks.key
    for (i, j), key in found.items():
        unsettled, corners, parts = add("unsettled", i, j, task=(_unsettled, key)), [], []
        for a, b in ((a, b) for a in spans[i] for b in spans[j] if a <= b):
            place = a - spans[i].start, b - spans[j].start
            work = (
                partial(_from_rows, plan, job.n_jobs, place),
                unsettled,
                rebuilt[a],
                None if a == b else rebuilt[b],
            )
            parts.append(add("from-rows", a, b, task=work))
            corners.append((place[0] * width, place[1] * width))
        tasks[i, j] = partial(_assembled, plan, i == j, corners), key, parts, checks
    return tasks
