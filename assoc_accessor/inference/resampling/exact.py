"""Exact tests, by going through every distinct order of y."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.protocols import SharedNull
from assoc_accessor.inference.resampling.recompute import (
    cut_draws,
    in_small_groups,
    null_centres,
    permuted,
)
from assoc_accessor.inference.resampling.shared_nulls import NULLS, by_tie_pattern, lone_pair
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.tails import count_reaching, extremeness, threshold
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.draws import fill_arrangements
from assoc_accessor.kernels.special import gammaln

MOST_ORDERS = math.factorial(11)
LONGEST_AUTO = 10
_QUICK_SHARED = 200_000  # orders, when other pairs with the same ties can reuse them
_QUICK_ALONE = 10_000  # no more than a permutation test would draw
_ROWS_PER_ROUND = 2**21


def _labels(ordered: Ranks) -> Rows:
    """For sorted ranks, the first row of each one's run of ties."""
    return np.searchsorted(ordered, ordered).astype(np.int32)


def _log_orders(labels: Rows) -> float:
    return float(gammaln(labels.size + 1) - gammaln(np.bincount(labels) + 1).sum())


def _rounds(labels: Rows) -> Iterator[Rows]:
    """Every distinct order of rows, a bounded number at a time."""
    n, log_orders = labels.size, _log_orders(labels)
    if log_orders > math.log(MOST_ORDERS) + 1e-9:
        raise ValueError(
            f"An exact test on {n:,} rows would go through about 10^{log_orders / math.log(10):.0f}"
            f" orders; the limit is {MOST_ORDERS:,} (11 rows without ties). "
            'Use pvalue="permutation" or pvalue="auto".'
        )
    total, length = round(math.exp(log_orders)), max(1, _ROWS_PER_ROUND // n)
    for start in range(0, total, length):
        rows = np.empty((min(length, total - start), n), np.int32)
        fill_arrangements(rows, labels)
        yield rows


def _extremeness_under(batch: Batch, rows: Rows, run: range, centres: Any = 0.0) -> Floats:
    return extremeness(batch, permuted(batch, rows[run.start : run.stop]) - centres)


def _own_orders(batch: Batch) -> Floats:
    centres = null_centres(batch)
    observed = extremeness(batch, batch.estimates - centres)

    def count(rows: Rows, run: range) -> Ints:
        return count_reaching(observed, _extremeness_under(batch, rows, run, centres[..., None]))

    hits, total = np.zeros(observed.shape), 0
    for rows in _rounds(np.arange(batch.rows, dtype=np.int32)):
        runs = cut_draws(batch, range(len(rows)))
        hits += np.sum(list(batch.parallel_map(partial(count, rows), runs)), axis=0)
        total += len(rows)
    return np.maximum(hits, 1) / total


def _can_swap(batch: Batch) -> bool:
    """A signed rank correlation has the same distribution whichever side is reordered."""
    return batch.estimator.signed and len(batch.estimator.tested) == 1


def _null_distributions(batch: Batch, x: Ranks, y: Ranks) -> list[Array]:
    """Per tested component, (2, values): each value, and the share of orders that reach it."""
    if _can_swap(batch) and _log_orders(_labels(x)) < _log_orders(_labels(y)):
        x, y = y, x
    pair = lone_pair(batch, x, y)
    tallies: list[list[tuple[Array, Array]]] = [[] for _ in batch.estimator.tested]
    for rows in _rounds(_labels(y)):
        runs = cut_draws(pair, range(len(rows)))
        draws = np.concatenate(
            list(batch.parallel_map(partial(_extremeness_under, pair, rows), runs)), -1
        )
        for tally, component in zip(tallies, draws[:, 0], strict=True):
            tally.append(np.unique(component.round(14), return_counts=True))
    nulls = []
    for tally in tallies:
        values, index = np.unique(np.concatenate([part[0] for part in tally]), return_inverse=True)
        counts = np.bincount(index, np.concatenate([part[1] for part in tally]))
        nulls.append(np.array([values, counts[::-1].cumsum()[::-1] / counts.sum()]))
    return nulls


def _shared_orders(batch: Batch) -> Floats:
    least = threshold(extremeness(batch, batch.estimates), 1.0)
    pvalues = np.empty(least.shape)
    for group, key, x, y in by_tie_pattern(batch):
        nulls = NULLS.get(
            (key, batch.options.alternative), partial(_null_distributions, batch, x, y)
        )
        for row, (values, tails) in enumerate(nulls):
            pvalues[row, group] = tails.take(values.searchsorted(least[row, group]), mode="clip")
    return pvalues


def exact_test(batch: Batch) -> Floats:
    if batch.estimator.get(SharedNull):
        return by_complete_groups(batch, _shared_orders)
    return in_small_groups(batch, _own_orders)


def _is_quick(batch: Batch) -> Mask:
    quick = np.empty(batch.pairs.size, bool)
    for group, _, x, y in by_tie_pattern(batch):
        of_x, of_y = _log_orders(_labels(x)), _log_orders(_labels(y))
        tie_free = min(of_x, of_y) > math.lgamma(batch.rows + 1) - 0.1
        orders = min(of_x, of_y) if _can_swap(batch) else of_y
        quick[group] = tie_free or orders < math.log(_QUICK_SHARED)
    return quick


def exact_is_quick(batch: Batch) -> Mask:
    """The pairs for which `auto` can afford the exact test."""
    if not batch.estimator.get(SharedNull):
        return gammaln(batch.n + 1) < math.log(_QUICK_ALONE)
    quick = batch.n <= LONGEST_AUTO
    if np.count_nonzero(quick):
        quick[quick] = by_complete_groups(batch.select(quick), _is_quick)
    return quick
