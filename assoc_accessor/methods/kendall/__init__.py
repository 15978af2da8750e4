"""Kendall's τ-b."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, PERMUTATION, PHASE, by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import (
    EFFECTIVE_N,
    WEIGHTS,
    Choice,
    Interval,
    Menu,
    Needs,
    Test,
)
from assoc_accessor.inference.protocols import LeftOut, SharedNull
from assoc_accessor.inference.resampling.exact import exact_is_quick, exact_test
from assoc_accessor.inference.tables.counts import levels_of, table_pvalues
from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.inference.variance.fisher import fisher_interval, positive
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.counts.levels import MOST_LEVELS
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.ranks import sort_order, tie_summary
from assoc_accessor.kernels.special import ndtr
from assoc_accessor.methods.kendall.kernels import first_places, kendall_pairs
from assoc_accessor.methods.kendall.left_out import kendall_influence, without_each_row
from assoc_accessor.methods.kendall.ratings import MOST_RATINGS, rating_pairs, rows_up_to
from assoc_accessor.methods.kendall.slopes import THEIL_SEN
from assoc_accessor.methods.kendall.weighted import weighted
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.rank_correlation import (
    formula_or_table,
    influence_interval,
    influence_moments,
    is_tied,
)

_FISHER_RANGE = 0.8  # Fieller, Hartley & Pearson (1957)
_LONGEST_EXACT = 1_000
_FEWEST_RATED = 64  # rows; fewer would not fill one word of a bitset


class _Sorted(NamedTuple):
    order: Rows
    first: Rows
    tied_pairs: Floats  # Σ t(t - 1)/2 over tie sizes t
    tied_triples: Floats  # Σ t(t - 1)(t - 2)
    levels: Ints
    up_to: Array  # from `rows_up_to`


def _prepare(ranks: Ranks) -> _Sorted:
    n = ranks.shape[1]
    order = sort_order(ranks, np.arange(n, dtype=np.int32))
    levels, _, squares, cubes = tie_summary(ranks)
    ties, levels = ((squares - n) / 2, cubes - 3 * squares + 2 * n), levels.astype(np.int64)
    depth = int(levels.max(initial=0, where=levels <= MOST_RATINGS)) if n >= _FEWEST_RATED else 0
    up_to = np.zeros((len(ranks), depth, -(-n // 64)), np.uint64)
    if depth:
        rows_up_to(ranks, order, levels, up_to)
    return _Sorted(order, first_places(ranks, order), *ties, levels, up_to)


def _by_inversions(batch: Batch) -> Floats:
    x, y = (
        (side.order, side.first, side.tied_pairs) for side in (batch.x.prepared, batch.y.prepared)
    )
    return batch.in_parts(lambda part: kendall_pairs(x, y, part.pairs.ix, part.pairs.iy))


def _by_tables(batch: Batch) -> Floats:
    x, y = ((side.prepared.up_to, side.prepared.levels) for side in (batch.x, batch.y))
    score = batch.in_parts(lambda part: rating_pairs(x, y, part.pairs.ix, part.pairs.iy))
    return np.array([score / np.sqrt(positive(_untied_pairs(batch))), score])


def _compute(batch: Batch) -> Floats:
    x, y = batch.x.prepared, batch.y.prepared
    if not (x.up_to.size and y.up_to.size):
        return _by_inversions(batch)
    rated = np.maximum(x.levels[batch.pairs.ix], y.levels[batch.pairs.iy]) <= MOST_RATINGS
    found = np.empty((2, rated.size))
    for chosen, work in ((rated, _by_tables), (~rated, _by_inversions)):
        if chosen.any():
            found[:, chosen] = work(batch.select(chosen))
    return found


def _untied_pairs(batch: Batch) -> Floats:
    """The product of the two columns' counts of pairs of rows that differ."""
    x, y, every = batch.x.prepared, batch.y.prepared, batch.rows * (batch.rows - 1) / 2
    return (every - x.tied_pairs[batch.pairs.ix]) * (every - y.tied_pairs[batch.pairs.iy])


def _score_variance(batch: Batch) -> Floats:
    """The usual tie-corrected variance, factored so that heavy ties do not cancel."""
    x, y, ix, iy = batch.x.prepared, batch.y.prepared, batch.pairs.ix, batch.pairs.iy
    n = float(batch.rows)
    variance, triples = _untied_pairs(batch) / (n * (n - 1) / 2), n * (n - 1) * (n - 2)
    if n > 2:
        variance += (triples - x.tied_triples[ix]) * (triples - y.tied_triples[iy]) / (9 * triples)
    return variance


def _normal_test(batch: Batch) -> Floats:
    n = float(batch.rows)
    effective_rows = np.where(batch.n_effective < n, positive(batch.n_effective - 2) + 2, n)
    score = batch.estimate("_score") * np.sqrt(effective_rows / n / _score_variance(batch))
    return symmetric_pvalue(score, batch.options.alternative, ndtr)


def _scored(columns: Columns, used: Ints) -> Scored:
    levels = np.arange(MOST_LEVELS, dtype=np.float64)
    signs = np.sign(levels[:, None] - levels)
    return levels_of(columns.data[used])._replace(between=np.tile(signs, (used.size, 1, 1)))


def _table_test(batch: Batch) -> Floats:
    return table_pvalues(batch, _scored, batch.options.alternative)


@lru_cache(maxsize=32)
def _inversions_cdf(n: int) -> Floats:
    """P(at most k inversions) in a random order of n, for k up to half the most possible."""
    chances = np.zeros(n * (n - 1) // 4 + 1)
    chances[0] = 1.0
    for size in range(2, n + 1):
        possible = chances[: size * (size - 1) // 2 + 1]
        running = possible.cumsum()
        possible[:] = running
        possible[size:] -= running[:-size]
        possible /= size
    return chances.cumsum()


def _is_tie_free(batch: Batch) -> Mask:
    x, y = batch.x.prepared.tied_pairs, batch.y.prepared.tied_pairs
    return x[batch.pairs.ix] + y[batch.pairs.iy] == 0


def _exact_without_ties(n: int, scores: Floats, alternative: str) -> Floats:
    if n > _LONGEST_EXACT:
        raise ValueError(
            f"Kendall's exact test is limited to {_LONGEST_EXACT:,} rows, and this pair has {n:,}. "
            'At this length pvalue="asymptotic" gives all but the same answer.'
        )
    cdf, most = np.append(0.0, _inversions_cdf(n)), n * (n - 1) // 2

    def at_most(score: Floats) -> Floats:
        fewer = ((most - np.abs(score)) / 2).astype(np.int64)
        return np.where(score <= 0, cdf[fewer + 1], 1 - cdf[fewer])

    return symmetric_pvalue(scores, alternative, at_most)


def _exact(batch: Batch) -> Floats:
    free, pvalues = _is_tie_free(batch), np.empty(batch.pairs.size)
    if free.any():
        scores = batch.estimate("_score")[free]
        pvalues[free] = _exact_without_ties(batch.rows, scores, batch.options.alternative)
    if not free.all():
        pvalues[~free] = exact_test(batch.select(~free))[0]
    return pvalues


def _variance(batch: Batch) -> Floats:
    return 0.437 / positive(batch.n_effective - 4)


def _fisher(batch: Batch) -> Floats:
    return fisher_interval(batch.statistic, _variance(batch), batch.options.tail)


def _influence(batch: Batch) -> Floats:
    n = batch.rows
    one_swap = 1 - 4 / (n * (n - 1) + 4)
    moments = influence_moments(batch, kendall_influence)
    unbiased = np.clip(batch.statistic, -one_swap, one_swap)
    null_variance = _score_variance(batch) / _untied_pairs(batch) * n / positive(batch.n_effective)
    return influence_interval(batch, moments, _variance(batch), null_variance, unbiased)


def _as_correlation(batch: Batch) -> Floats:
    return batch.estimate("_score") / np.sqrt(_score_variance(batch) * batch.rows)


def _choose_test(batch: Batch) -> Choice:
    formula, table = formula_or_table(batch, _as_correlation, _FISHER_RANGE)
    if formula.all():
        return [("asymptotic", True)]
    exact = (_is_tie_free(batch) & ~formula) | exact_is_quick(batch)
    return [("exact", exact), ("asymptotic", formula), ("table", table | ~exact)]


def _choose_interval(batch: Batch) -> Choice:
    classic = (np.abs(batch.statistic) < _FISHER_RANGE) & ~is_tied(batch)
    return [("fisher", classic), ("influence", True)]


_KENDALL = Method(
    name="kendall",
    symbol="τ",
    detects="monotone dependence",
    cost="n log n",
    bounds=(-1.0, 1.0),
    estimator=Estimator(
        prepare=_prepare,
        compute=_compute,
        estimates=("statistic", "_score"),
        seconds=lambda n: 5e-8 + 1e-9 * n * n.bit_length(),
        signed=True,
        ranks=True,
        protocols=[SharedNull("kendall"), LeftOut(without_each_row)],
    ),
    tests=Menu(
        Test("asymptotic", _normal_test, honours=EFFECTIVE_N),
        Test("exact", _exact, Needs.ORDERS),
        PERMUTATION,
        PHASE,
        by_table(_table_test),
        auto=_choose_test,
    ),
    intervals=Menu(
        Interval("fisher", _fisher, Needs.STATISTIC, EFFECTIVE_N),
        Interval("influence", _influence, honours=EFFECTIVE_N),
        BOOTSTRAP,
        auto=_choose_interval,
        robust="influence",
    ),
    honours=WEIGHTS | EFFECTIVE_N,
    protocols=[THEIL_SEN],
)


@dataclass(frozen=True)
class Kendall(Measure):
    def _method(self, options: Options) -> Method:
        return weighted(_KENDALL) if options.weighted else _KENDALL


BY_NAME = {"kendall": Kendall()}
