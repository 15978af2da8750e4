"""P-values below the floor of a permutation test, for any measure.

Draws cannot tell apart the arrangements that none of them reaches. Those are put in order by a
second test of independence that has no floor. The result is a valid p-value: it falls below the
floor only if the second test's own p-value does.
"""

from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.procedures import CHOSEN
from assoc_accessor.inference.resampling.permutation import DEFAULT_PERMUTATIONS
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.tables.counts import (
    are_single_columns,
    level_means,
    levels_of,
    table_pvalues,
)
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.ranks import rank_columns

# A trend, a bend and a wave in each column see most shapes plain enough to reach the floor.
WAVES = (1, 2, 3)


def wave_scores(wave: int, columns: Columns, used: Ints) -> Scored:
    """Scores for a cosine of the ranks with so many half-periods; for 1, the ranks themselves."""
    ranks = rank_columns(columns.data[used].reshape(used.size, -1).astype(np.float64))
    places = (ranks + 1) / (2 * ranks.shape[1])
    values = places if wave == 1 else np.cos(wave * np.pi * places)
    values = values - values.mean(axis=1, keepdims=True)
    length = np.linalg.norm(values, axis=1, keepdims=True)
    levels = levels_of(ranks)
    return levels._replace(scores=level_means(levels, values) / np.maximum(length, 1e-3))


def trend_test(batch: Batch) -> Floats:
    """Spearman's test of a gap-free batch, on the side that the measure's own test takes."""
    signed = batch.estimator.signed and not batch.estimator.off_centre
    alternative = batch.options.alternative if signed else "two-sided"
    return table_pvalues(batch, partial(wave_scores, 1), alternative)


def _any_shape_test(batch: Batch) -> Floats:
    """Bonferroni's bound over the waves of x and y. A measure with a sign looks only for trends."""
    if batch.estimator.signed and not batch.estimator.off_centre:
        return trend_test(batch)
    scorings = [partial(wave_scores, wave) for wave in WAVES]
    each = [table_pvalues(batch, x, "two-sided", y_scoring=y) for x in scorings for y in scorings]
    return len(each) * np.min(each, axis=0)


def at_the_floor(batch: Batch, pvalues: Floats) -> Mask:
    """The p-values of single columns that no draw reached, and that a correction needs lower.

    Whoever names a test by draws gets that test alone.
    """
    options = batch.options
    needed = options.adjust and options.pvalue in CHOSEN and not options.block_size
    floor = 1 / ((options.n_resamples or DEFAULT_PERMUTATIONS) + 1)
    return (pvalues <= floor) & bool(needed and are_single_columns(batch))


def below_the_floor(batch: Batch, pvalues: Floats) -> Floats:
    """Lower those p-values, where the columns are shuffled row by row."""
    pvalues = np.atleast_2d(pvalues)
    unreached = at_the_floor(batch, pvalues)
    some = np.asarray(unreached.any(axis=0))
    if batch.design.row_values or not some.any():
        return pvalues
    lowered = pvalues.copy()
    lowered[:, some] = by_complete_groups(batch.select(some), _any_shape_test)
    return np.where(unreached, np.minimum(pvalues, lowered), pvalues)
