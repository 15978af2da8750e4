"""Λ's tests of independence, and the rule that chooses among them."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import PART_SECONDS, Batch
from assoc_accessor.inference.procedures import Choice
from assoc_accessor.inference.resampling.exact import LONGEST_AUTO, exact_is_quick
from assoc_accessor.inference.resampling.permutation import (
    in_rounds,
    permutation_test,
)
from assoc_accessor.inference.resampling.shared_nulls import by_tie_pattern
from assoc_accessor.inference.tails import extremeness, threshold
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Ranks
from assoc_accessor.methods.lambda_corr.kernels.margins import LEVELS, margins
from assoc_accessor.methods.lambda_corr.kernels.null_distribution import (
    JUMP,
    MILD,
    large_sample_pvalues,
)
from assoc_accessor.methods.lambda_corr.null_draws import (
    MOST_CELLS,
    level_sizes,
    shuffle_seconds,
    table_sampler,
    table_seconds,
)
from assoc_accessor.methods.lambda_corr.slopes import most_points, writable

_SIDES = {"two-sided": 0, "greater": 1, "less": -1}
# The large-sample test is never liberal. Below this, what it loses to ties changes no decision.
_DECISIVE = 1e-10


class _LargeSample(NamedTuple):
    pvalues: Floats  # (3, pairs)
    largest_jump: Floats
    ties_are_mild: Mask


def _large_sample(batch: Batch, n: Floats) -> _LargeSample:
    estimates, n, ix, iy = map(writable, (batch.estimates, n, batch.pairs.ix, batch.pairs.iy))
    of_x, of_y = writable(batch.x.prepared.summary), writable(batch.y.prepared.summary)
    found = large_sample_pvalues(
        estimates, n, of_x, of_y, ix, iy, _SIDES[batch.options.alternative]
    )
    return _LargeSample(found[:JUMP], found[JUMP], found[MILD] > 0)


def asymptotic_test(batch: Batch) -> Floats:
    return _large_sample(batch, batch.n_effective).pvalues


def ties_are_mild(batch: Batch) -> Mask:
    """Whether Λ behaves as it does without ties."""
    return _large_sample(batch, batch.n.astype(np.float64)).ties_are_mild


def largest_jump(batch: Batch) -> Floats:
    """A bound on how far ties in both columns can move Λ, however many rows there are."""
    return _large_sample(batch, batch.n_effective).largest_jump


def _draws_tables(batch: Batch) -> Mask:
    """Whether drawing tables of counts is quicker than shuffling rows."""
    cells = batch.x.prepared.levels[batch.pairs.ix] * batch.y.prepared.levels[batch.pairs.iy]
    # A table takes some setting up, which a narrow lead would not repay.
    quicker = 2 * table_seconds(cells) < shuffle_seconds(batch.rows, most_points(batch))
    return (cells <= MOST_CELLS) & quicker


def _by_tables(batch: Batch) -> Floats:
    observed = extremeness(batch, batch.estimates)
    pvalues = np.empty(observed.shape)

    def fill(pattern: tuple[Ints, object, Ranks, Ranks]) -> None:
        group, _, x, y = pattern
        sample = table_sampler(level_sizes(x), level_sizes(y), batch.options.seed)
        cells = np.prod(margins(np.array([x, y]))[LEVELS])
        length = int(PART_SECONDS / table_seconds(cells))

        def count(running: Ints, draws: range) -> Ints:
            runs = [draws[start : start + length] for start in range(0, len(draws), length)]
            null = np.sort(extremeness(batch, np.hstack(list(batch.parallel_map(sample, runs)))))
            least = threshold(observed[:, group[running]], 1.0)
            return len(draws) - np.array(list(map(np.searchsorted, null, least)))

        pvalues[:, group] = in_rounds(batch.options, observed[:, group], count)

    list(batch.parallel_map(fill, list(by_tie_pattern(batch))))
    return pvalues


def shuffle_test(batch: Batch) -> Floats:
    """The permutation test, which draws tables of counts where that is quicker than rows."""
    by_tables = _draws_tables(batch) & (batch.options.block_size is None)
    pvalues = np.empty((3, batch.pairs.size))
    for chosen, test in ((by_tables, _by_tables), (~by_tables, permutation_test)):
        if chosen.any():
            pvalues[:, chosen] = test(batch.select(chosen))
    return pvalues


def choose_test(batch: Batch) -> Choice:
    if batch.rows <= LONGEST_AUTO:
        return [("exact", exact_is_quick(batch)), ("permutation", True)]
    pvalues, _, mild = _large_sample(batch, batch.n.astype(np.float64))
    if mild.all():
        return [("asymptotic", True)]
    return [("asymptotic", mild | (pvalues.max(axis=0) < _DECISIVE)), ("table", True)]
