"""V and U of weighted rows, and what η shares with them: the kernel of a column's levels.

That kernel is 1/p − 1 between two rows of a level that has the fraction p of the weight, and
otherwise −1.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import PART_SECONDS, Batch
from assoc_accessor.inference.tables.totals import Margin, Tables, with_totals
from assoc_accessor.kernels.arrays import Floats, Ranks
from assoc_accessor.kernels.levels import rank_codes
from assoc_accessor.methods.protocols import Features, SkipsGaps
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.clustered.unsigned import level_features
from assoc_accessor.methods.shared.weighted.cells import SortedLevels, sorted_levels, weighted_cells
from assoc_accessor.methods.shared.weighted.columns import fractions_of
from assoc_accessor.methods.shared.weighted.unsigned import (
    Spectrum,
    null_score,
    unsigned_record,
    weight_spectrum,
)

# From tables that each add up to 1 and a weight to take out of each cell in turn: the measure's
# `_square` for each table, and for each cell what it then becomes.
Without: TypeAlias = Callable[[Tables, Floats], tuple[Floats, Floats]]
# From the tables, their `_square` and their effective n.
Statistic: TypeAlias = Callable[[Tables, Floats, Floats], Floats]

_CELLS_AT_ONCE = 2**15  # so that they stay in cache


class _Weighted(NamedTuple):
    tables: Tables  # that each add up to 1
    squares: Floats  # as in `WeightedCells`
    fourths: Floats


def level_spectrum(
    totals: Floats, squares: Floats, fourths: Floats, add_up: Callable[[Floats], Floats]
) -> Spectrum:
    """From each level's sums of those powers of the weights, and what adds up a column's levels."""
    totals = np.where(totals > 0, totals, 1.0)
    sizes = squares / totals  # the eigenvalues, before centring
    all_squares, first, second = add_up(squares), add_up(squares * sizes), add_up(sizes * sizes)
    second += all_squares**2 - 2 * first
    third = add_up(sizes * sizes * (sizes - 3 * squares))
    third += all_squares * (3 * first - all_squares**2)
    own = add_up(fourths * (1 / totals - 1) ** 2)
    skew = np.clip(third / np.maximum(second, 1e-100) ** 1.5, 0, 1)
    return Spectrum(add_up(sizes - squares), np.maximum(second - own, 0), skew)


def squared_kernel(totals: Floats) -> Floats:
    """What the kernel's square has within a level, beyond the 1 that it has everywhere."""
    return (1 / totals - 2) / totals


def chi_square(tables: Tables) -> Floats:
    """χ²/n, which is the sum of the products of the two kernels."""
    return np.maximum(tables.by_table(tables.counts**2 / tables.total_products()) - 1, 0)


def _prepare(ranks: Ranks, design: Design) -> SortedLevels:
    return sorted_levels(rank_codes(ranks), fractions_of(design, len(ranks)))


def _on_tables(batch: Batch, work: Callable[[_Weighted], Floats]) -> Floats:
    def run(part: Batch) -> Floats:
        cells, squares, fourths = weighted_cells(part.x.prepared, part.y.prepared, part.pairs)
        sizes = np.diff(cells.starts)
        scale = 1 / np.bincount(np.arange(sizes.size).repeat(sizes), cells.counts, sizes.size)
        scale = scale.repeat(sizes)
        tables = with_totals(cells._replace(counts=cells.counts * scale))
        return work(_Weighted(tables, squares * scale**2, fourths * (scale**2) ** 2))

    cells = min(batch.x.prepared.counts.max() * batch.y.prepared.counts.max(), batch.rows)
    seconds = max(batch.estimator.seconds(batch.rows), PART_SECONDS * cells / _CELLS_AT_ONCE)
    return batch.in_parts(np.errstate(invalid="ignore", divide="ignore")(run), seconds)


def _compute(square_of: Callable[[Tables], Floats], statistic: Statistic, batch: Batch) -> Floats:
    def work(found: _Weighted) -> Floats:
        tables, equal_rows = found.tables, 1 / found.tables.by_table(found.squares)
        square = np.where(tables.vary, np.minimum(square_of(tables), 1), np.nan)
        square[square < 1e-14] = 0.0  # rounding, which a square root would magnify
        return np.array([statistic(tables, square, equal_rows), square, equal_rows])

    return _on_tables(batch, work)


def _null_score(found: _Weighted) -> Floats:
    tables, squares, fourths = found

    def spectrum(margin: Margin) -> Spectrum:
        second, fourth = map(margin.by_level, (squares, fourths))
        return level_spectrum(margin.totals, second, fourth, margin.by_table)

    margins = tables.rows, tables.columns
    x, y = (margin.totals[margin.of_cell] for margin in margins)
    own = (1 / x - 1) * (1 / y - 1)
    weights = weight_spectrum(tables.by_table(squares), tables.by_table(fourths))
    seen = tables.by_table(squares**2 * squared_kernel(x) * squared_kernel(y) - fourths * own**2)
    seen += weights.trace**2
    for margin in margins:
        seen += margin.by_table(margin.by_level(squares) ** 2 * squared_kernel(margin.totals))
    diagonal = tables.by_table(squares * own)
    of_x, of_y = map(spectrum, margins)
    return null_score(chi_square(tables), diagonal, of_x, of_y, weights, 2 * seen)


def _sums(without: Without, batch: Batch) -> Floats:
    def work(found: _Weighted) -> Floats:
        """A cell's rows leave it as so many equal ones, with the same sum and sum of squares."""
        tables, squares, fourths = found
        typical = squares / tables.counts
        whole, left = without(tables, typical)
        slopes = (np.nan_to_num(left, posinf=0, neginf=0) - whole[tables.table]) / typical
        terms = slopes * (tables.counts - squares), slopes**2 * squares, (slopes**2) ** 2 * fourths
        return np.vstack([_null_score(found), *map(tables.by_table, terms)])

    return _on_tables(batch, work)


def table_record(
    plain: Method,
    square_of: Callable[[Tables], Floats],
    without: Without,
    statistic: Statistic,
    rooted: bool,
) -> Method:
    return unsigned_record(
        plain,
        partial(_sums, without),
        Features(level_features, level_features, rooted=rooted, square="_square"),
        SkipsGaps(weighted=True),
        prepare=_prepare,
        compute=partial(_compute, square_of, statistic),
        seconds=lambda n: 2e-6 + 3e-9 * n,
    )
