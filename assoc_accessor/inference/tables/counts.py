"""Permutation tests with no floor, on the table of counts of two columns.

A column with many values is first cut into levels. The test is then that of the levels' statistic,
which is as valid and all but the same.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.resampling.draws import stream_key
from assoc_accessor.inference.resampling.rotations import rotated_pvalues
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.counts.levels import cut_into_levels, level_sums
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.counts.tail import BOTH, GREATER, LESS, UNSIGNED, table_tails
from assoc_accessor.kernels.special import gammaln

# From a block and the positions of some of its variables, to those variables' levels and scores.
Scoring: TypeAlias = Callable[[Columns, Ints], Scored]

_SIDES = {"two-sided": BOTH, "greater": GREATER, "less": LESS, "unsigned": UNSIGNED}
_SECONDS_PER_TABLE = 3e-4
# Between these, rotating the rows is quicker than drawing tables.
_FEWEST_ROTATED_CELLS, _MOST_ROTATED_ROWS = 200, 20_000


@lru_cache(maxsize=4)
def log_factorials(n: int) -> Floats:
    return gammaln(np.arange(1.0, n + 2))


def levels_of(values: Array) -> Scored:
    """(variables, n) finite values as levels, with nothing scored yet."""
    codes, sizes = cut_into_levels(values)
    return Scored(codes, sizes, np.zeros(sizes.shape), np.empty((len(sizes), 0, 0)))


def level_means(levels: Scored, values: Array) -> Floats:
    sums = level_sums(levels.codes, np.array(values, np.float64, order="C"))
    return sums / np.maximum(levels.sizes, 1)


def product_scores(values: Array) -> Scored:
    """For the correlation of these (variables, n) values."""
    levels = levels_of(values)
    centred = values - values.mean(axis=1, keepdims=True)
    length = np.linalg.norm(centred, axis=1, keepdims=True)
    return levels._replace(scores=level_means(levels, centred) / np.where(length > 0, length, 1))


def _scored_sides(
    batch: Batch, scoring: Scoring, y_scoring: Scoring
) -> tuple[Scored, Scored, Ints, Ints]:
    (of_x, ix), (of_y, iy) = (
        np.unique(index, return_inverse=True) for index in (batch.pairs.ix, batch.pairs.iy)
    )
    return scoring(batch.x, of_x), y_scoring(batch.y, of_y), ix, iy


def _by_rotation(
    batch: Batch, parts: Sequence[tuple[Scored, Scored]], ix: Ints, iy: Ints, alternative: str
) -> Floats:
    (x, y), pvalues = parts[0], np.full(ix.size, np.nan)
    if x.between.size or alternative == "unsigned" or batch.rows > _MOST_ROTATED_ROWS:
        return pvalues
    cells = np.count_nonzero(x.sizes, axis=1)[ix] * np.count_nonzero(y.sizes, axis=1)[iy]
    wide = (cells >= _FEWEST_ROTATED_CELLS).nonzero()[0]

    def work(part: Batch) -> Floats:
        chosen = wide[part.pairs.ix]
        return rotated_pvalues(parts, ix[chosen], iy[chosen], alternative, batch.options.seed)

    if wide.size:
        numbered = batch.select(wide).having(pairs=Pairs.one_to_one(wide.size))
        pvalues[wide] = numbered.in_parts(work, _SECONDS_PER_TABLE)
    return pvalues


def large_pvalues(batch: Batch, scorings: Sequence[Scoring], alternative: str) -> Floats:
    """For the most extreme of several correlations, where that is quick; NaN elsewhere."""
    sides = [_scored_sides(batch, scoring, scoring) for scoring in scorings]
    return _by_rotation(batch, [side[:2] for side in sides], *sides[0][2:], alternative)


def table_pvalues(
    batch: Batch,
    scoring: Scoring,
    alternative: str,
    *,
    y_scoring: Scoring | None = None,
    beyond: Floats | None = None,
) -> Floats:
    """The p-values of a gap-free batch. `alternative` may also be "unsigned".

    With `beyond`, a shuffle must pass the observed statistic by so much.
    """
    x, y, ix, iy = _scored_sides(batch, scoring, y_scoring or scoring)
    if beyond is None:
        pvalues, margins = _by_rotation(batch, [(x, y)], ix, iy, alternative), np.zeros(ix.size)
    else:
        pvalues, margins = np.full(ix.size, np.nan), beyond
    shared = (
        _SIDES[alternative],
        stream_key(batch.options.seed, "counts"),
        log_factorials(batch.rows),
    )
    left = np.isnan(pvalues).nonzero()[0]

    def work(part: Batch) -> Floats:
        chosen = left[part.pairs.ix]
        return table_tails(x, y, ix[chosen], iy[chosen], margins[chosen], *shared)

    if left.size:
        numbered = batch.select(left).having(pairs=Pairs.one_to_one(left.size))
        pvalues[left] = numbered.in_parts(work, _SECONDS_PER_TABLE + 2e-9 * batch.rows)
    return pvalues


def are_single_columns(batch: Batch) -> bool:
    return bool(batch.x.data[0].size == batch.y.data[0].size == batch.rows)


def require_single_columns(batch: Batch) -> None:
    if not are_single_columns(batch):
        raise ValueError(
            'pvalue="table" counts the values of one column against another, but x or y has '
            'several columns. Use pvalue="auto" or pvalue="permutation".'
        )
