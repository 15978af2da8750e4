"""Monte Carlo tests: permutation, block permutation, and the stopping rule they share."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.protocols import SharedNull
from assoc_accessor.inference.resampling.clusters import shuffled_clusters
from assoc_accessor.inference.resampling.draws import permutation_rows
from assoc_accessor.inference.resampling.recompute import (
    cut_draws,
    in_small_groups,
    null_centres,
    permuted,
)
from assoc_accessor.inference.resampling.shared_nulls import NULLS, by_tie_pattern, lone_pair
from assoc_accessor.inference.resampling.surrogates import phase_estimates
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.tails import count_reaching, extremeness, threshold
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Ranks

DEFAULT_PERMUTATIONS = 9_999
_FIRST_ROUND = 250
_LONGEST_ROUND = 50_000
_CLEARLY_LARGE = 0.1
_HITS_TO_STOP = 200  # so a p-value that stopped early is good to 7% of itself


def _settled(options: Options, hits: Ints, done: int) -> Mask:
    p = (hits + 1) / (done + 1)
    if options.p_tol is not None:
        return np.sqrt(p * (1 - p) / done).max(axis=0) < options.p_tol
    # Someone who names a number of draws gets them, up to the usual number.
    asked = options.n_resamples is not None and done < DEFAULT_PERMUTATIONS
    return (hits.min(axis=0) >= _HITS_TO_STOP) & (p.min(axis=0) > _CLEARLY_LARGE) & (not asked)


def in_rounds(options: Options, observed: Floats, count: Callable[[Ints, range], Ints]) -> Floats:
    """P-values from rounds of draws; `count` gives the hits of the pairs still running."""
    total = options.n_resamples or DEFAULT_PERMUTATIONS
    hits = np.zeros(observed.shape, np.int64)
    drawn = np.zeros(observed.shape[1])
    running, done = np.arange(observed.shape[1]), 0
    while running.size and done < total:
        draws = range(done, min(total, done + min(max(done, _FIRST_ROUND), _LONGEST_ROUND)))
        hits[:, running] += count(running, draws)
        drawn[running] = done = draws.stop
        running = running[~_settled(options, hits[:, running], done)]
    return (hits + 1) / (drawn + 1)


def _own_draws(batch: Batch, simulate: Callable[[Batch, range], Floats]) -> Floats:
    centres = null_centres(batch)
    observed = extremeness(batch, batch.estimates - centres)

    def count(running: Ints, draws: range) -> Ints:
        part, target, centre = (
            batch.select(running),
            observed[:, running],
            centres[:, running, None],
        )
        hits = batch.parallel_map(
            lambda run: count_reaching(target, extremeness(part, simulate(part, run) - centre)),
            cut_draws(part, draws),
        )
        return np.sum(list(hits), axis=0)

    return in_rounds(batch.options, observed, count)


def _shuffled_estimates(batch: Batch, draws: range) -> Floats:
    if batch.design.cluster is not None:
        return permuted(batch, shuffled_clusters(batch.options, batch.design.clusters, draws))
    return permuted(batch, permutation_rows(batch.options, batch.rows, draws, batch.design.spacing))


def _one_pattern(batch: Batch, observed: Floats, key: Hashable, x: Ranks, y: Ranks) -> Floats:
    options = batch.options

    def simulate(draws: range) -> list[Floats]:
        pair = lone_pair(batch, x, y)
        runs = batch.parallel_map(partial(_shuffled_estimates, pair), cut_draws(pair, draws))
        return list(np.sort(extremeness(batch, np.concatenate(list(runs), axis=-1)[:, 0])))

    def count(running: Ints, draws: range) -> Ints:
        null = NULLS.get((key, options.seed, options.alternative, draws), lambda: simulate(draws))
        least = threshold(observed[:, running], 1.0)
        return len(draws) - np.array(list(map(np.searchsorted, null, least)))

    return in_rounds(options, observed, count)


def _shared_draws(batch: Batch) -> Floats:
    observed = extremeness(batch, batch.estimates)
    pvalues = np.empty(observed.shape)

    def fill(pattern: tuple[Ints, Hashable, Ranks, Ranks]) -> None:
        group, *margins = pattern
        pvalues[:, group] = _one_pattern(batch, observed[:, group], *margins)  # type: ignore[arg-type]

    list(batch.parallel_map(fill, list(by_tie_pattern(batch))))
    return pvalues


def permutation_test(batch: Batch) -> Floats:
    """Shuffle y against x, in any blocks or clusters. The observed order counts."""
    row_by_row = batch.options.block_size is None and batch.design.cluster is None
    if batch.estimator.get(SharedNull) and row_by_row:
        return by_complete_groups(batch, _shared_draws)
    return in_small_groups(batch, partial(_own_draws, simulate=_shuffled_estimates))


def phase_test(batch: Batch) -> Floats:
    """Compare with surrogates of y that keep its spectrum, and so its autocorrelation."""
    return in_small_groups(batch, partial(_own_draws, simulate=phase_estimates))
