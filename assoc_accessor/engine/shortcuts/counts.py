"""Tables of counts over pieces of the rows, which need not share their levels: add, then finish."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.engine.alerts import Alerts, Names
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tile.blocks import Block, block_of
from assoc_accessor.engine.tile.fields import blank_fields, pair_fields, with_inference
from assoc_accessor.engine.tile.layout import Layout
from assoc_accessor.inference.batch import Batch, without_rows
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import Needs
from assoc_accessor.inference.resampling.exact import LONGEST_AUTO
from assoc_accessor.inference.roles import too_many_levels
from assoc_accessor.inference.tables.cells import (
    Cells,
    Counted,
    Levels,
    count_cells,
    prepare_levels,
)
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.protocols import FromCounts


class Seen(NamedTuple):
    """The levels of some columns, sorted by column and then by value."""

    column: Ints
    value: Floats
    observed: Ints  # for each column

    @property
    def crowded(self) -> Mask:
        return too_many_levels(
            np.bincount(self.column, minlength=self.observed.size), self.observed
        )


class Counts(NamedTuple):
    """Every x against every y: the occupied cells, by the places of their levels in x and y."""

    x: Seen
    y: Seen
    cells: Ints  # (2, cells)
    counts: Floats
    # Pieces with a column that may prove an identifier, whose tables would outgrow their rows.
    waiting: tuple[tuple[Floats, Floats], ...] = ()


def _seen(values: Floats) -> tuple[Seen, Levels]:
    levels = prepare_levels(rank_columns(values))
    known, first = levels.codes >= 0, levels.number.cumsum() - levels.number
    value = np.empty(levels.number.sum())
    value[(levels.codes + first[:, None])[known]] = values[known]
    return Seen(np.arange(len(values)).repeat(levels.number), value, known.sum(axis=1)), levels


def _counted(x: Floats, y: Floats, fit: Sequence[Mask] | None = None) -> Counts:
    """One piece's counts: of the `fit` columns, or else of all unless one of them is crowded."""
    (x_seen, of_x), (y_seen, of_y) = _seen(x), _seen(y)
    if fit is None and (x_seen.crowded.any() or y_seen.crowded.any()):
        return Counts(x_seen, y_seen, np.empty((2, 0), np.int64), np.empty(0), ((x, y),))
    pairs = Pairs((len(x), len(y)))
    pairs = pairs if fit is None else pairs.select(fit[0][pairs.ix] & fit[1][pairs.iy])
    starts, row, column, counts = count_cells(of_x, of_y, pairs.ix, pairs.iy)
    sizes, used = np.diff(starts), slice(starts[-1])
    row = row[used] + x_seen.column.searchsorted(pairs.ix).repeat(sizes)
    column = column[used] + y_seen.column.searchsorted(pairs.iy).repeat(sizes)
    return Counts(x_seen, y_seen, np.array([row, column]), counts[used].copy())


def summarise(job: Job, *offsets: Any) -> Counts:
    """Levels are told apart by their values, which therefore come with no offsets."""
    return _counted(job.x.values, (job.y or job.x).values)


def _union(parts: Sequence[Seen]) -> tuple[Seen, list[Ints]]:
    """All the levels, and where each part's are among them."""
    column, value, _ = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((value, column))
    column, value, new = column[order], value[order], np.ones(order.size, bool)
    new[1:] = (column[1:] != column[:-1]) | (value[1:] != value[:-1])
    places = np.empty(order.size, np.int64)
    places[order] = new.cumsum() - 1
    whole = Seen(column[new], value[new], np.sum([part.observed for part in parts], axis=0))
    return whole, np.split(places, np.cumsum([part.value.size for part in parts])[:-1])


def _added(*parts: Counts) -> Counts:
    (x, x_places), (y, y_places) = _union([p.x for p in parts]), _union([p.y for p in parts])
    width, placed = max(y.value.size, 1), zip(parts, x_places, y_places, strict=True)
    keys = np.concatenate([i[part.cells[0]] * width + j[part.cells[1]] for part, i, j in placed])
    keys, cell = np.unique(keys, return_inverse=True)
    counts = np.bincount(cell, np.concatenate([part.counts for part in parts])).astype(np.float64)
    waiting = tuple(piece for part in parts for piece in part.waiting)
    return Counts(x, y, np.array(np.divmod(keys, width)), counts, waiting)


def _settled(state: Counts) -> Counts:
    """With the waiting pieces counted too, but for their crowded columns."""
    fit = ~state.x.crowded, ~state.y.crowded
    whole = state._replace(waiting=())
    for piece in state.waiting:
        whole = _added(whole, _counted(*piece, fit))
    return whole._replace(x=state.x, y=state.y)  # their levels and rows had been counted already


def merge(plan: Plan, *states: Counts) -> Counts:
    state = _added(*states)
    return state if state.x.crowded.any() or state.y.crowded.any() else _settled(state)


def _tables(state: Counts, pairs: Pairs) -> Counted:
    """Of these pairs, which are in the grid's order. One with a crowded column has no cells."""
    ix, iy = state.x.column[state.cells[0]], state.y.column[state.cells[1]]
    place = np.full(pairs.shape, -1)
    place[pairs.ix, pairs.iy] = np.arange(pairs.size)
    table = np.where(state.x.crowded[ix] | state.y.crowded[iy], -1, place[ix, iy])
    order = table.argsort(kind="stable")[np.count_nonzero(table < 0) :]
    row = state.cells[0] - state.x.column.searchsorted(ix)
    column = state.cells[1] - state.y.column.searchsorted(iy)
    starts = table[order].searchsorted(np.arange(pairs.size + 1))
    codes = (side[order].astype(np.int32) for side in (row, column))
    return Counted(Cells(starts, next(codes), next(codes), state.counts[order]), place)


def _from_rows(plan: Plan, cells: Cells, place: int) -> Fields:
    """For a test that shuffles: rows with this table, in an order that does not matter."""
    run = slice(*cells.starts[place : place + 2])
    rows = (
        codes[run].repeat(cells.counts[run].astype(np.int64)) for codes in (cells.row, cells.column)
    )
    x, y = (block_of(plan, rank_columns(codes[None])) for codes in rows)
    return pair_fields(plan, x, y, Pairs((1, 1)), map)


def _warn_of_crowded(plan: Plan, seen: Seen, names: Names) -> None:
    alerts, nothing = Alerts(plan), np.empty((seen.observed.size, 0))
    finite, unfit = np.zeros(seen.observed.size, bool), np.array([seen.crowded] * 2)
    alerts.inspect(Block(nothing, seen.observed, finite, None, None, unfit=unfit), names)
    alerts.give()


def finish(plan: Plan, itself: bool, names: Sequence[Names | None], state: Counts) -> Fields:
    """Every field, as a (1, a, b) array. It warns of crowded columns on the sides with `names`."""
    from_counts = plan.method.get(FromCounts)
    assert from_counts
    for seen, own in zip((state.x, state.y), names, strict=True):
        if own is not None:
            _warn_of_crowded(plan, seen, own)
    layout = Layout(plan, (1, state.x.observed.size, state.y.observed.size), itself)
    counted = _tables(_settled(state), layout.pairs)
    cells = counted.cells
    n: Array = np.diff(np.append(0, cells.counts.cumsum())[cells.starts]).astype(np.int64)
    estimates = np.array(from_counts.estimates(cells))
    estimates[0, n < plan.min_rows] = np.nan
    untested = np.isnan(estimates[0]) | (False if layout.diagonal is None else layout.diagonal)
    gone = without_rows(prepared=counted)
    batch = Batch(plan.method.estimator, plan.options, map, gone, gone, layout.pairs, n)
    formulas = Plan(plan.measure, plan.options, formulas_only=True)
    beyond_counts = plan.named_test is not None and plan.named_test.needs > Needs.COUNTS
    by_rows = (n <= LONGEST_AUTO) | beyond_counts
    fields = blank_fields(plan, n) | with_inference(formulas, batch, estimates, untested | by_rows)
    by_rows |= np.isnan(fields.get("pvalue", estimates[0]))
    for place in (by_rows & ~untested).nonzero()[0]:
        found = _from_rows(plan, cells, place)
        for name in plan.fields:
            fields[name][place] = found[name][0]
    return layout.arrange(fields)
