"""Λ's default test on tied columns: as few draws as settle it, and a fitted tail beyond them.

Draws can miss a rare jump of Λ. So where none came near, the p-value goes no lower than that of
Spearman's test, which keeps it valid.
"""

import hashlib
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.products import cosines
from assoc_accessor.inference.resampling.draws import permutation_rows
from assoc_accessor.inference.resampling.floor import trend_test
from assoc_accessor.inference.resampling.recompute import permuted
from assoc_accessor.inference.resampling.shared_nulls import NULLS, lone_pair
from assoc_accessor.inference.tails import extremeness
from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.lambda_corr.kernels.drawn_tail import FEW_HITS, drawn_tails
from assoc_accessor.methods.lambda_corr.null_draws import (
    Sampler,
    level_sizes,
    shuffle_seconds,
    table_sampler,
    table_seconds,
)
from assoc_accessor.methods.lambda_corr.significance import asymptotic_test, largest_jump

_ROUNDS = (48, 192, 512, 1024, 2048, 4096)  # draws in all, after each
_FEWEST_FOR_FIT = 1024  # draws, to fit the tail at p = .001 to within a factor of about 1.5
# The time for one distribution's draws, by a cost model so that they are the same on any machine.
_SECONDS, _SHARED_SECONDS = 0.002, 0.01
_CELLS = 128  # the distribution's spread is then good to about 2%
# A p-value above 0.15 needs few hits. A smaller one is good to a fifth of itself, or to a
# tenth where draws are cheap or many pairs may share their error.
_LARGE, _HITS, _MANY_HITS = 0.15, 24, 100
_DECISIVE, _DECISIVE_SCORE = 1e-5, 4.0
# A column counts as untied if two rows tie less often than this, and the ties can move Λ by less
# than so many standard errors.
_LIGHT_TIES, _LIGHT_JUMP = 0.03, 0.6
# Rounding a tie's size, and the rows, to powers of this moves the distribution's spread by about
# 1%.
_ROUNDING, _SHORTEST_ROUNDED = 1.15, 100
_PATTERNS_AT_ONCE = 16


class _TiePattern(NamedTuple):
    pairs: list[int]
    x: Ints  # the sizes of the levels
    y: Ints
    shared: bool  # one column is taken as untied, and the other's ties are rounded


def _ranks_of(sizes: Ints) -> Ranks:
    return np.repeat(2 * sizes.cumsum() - sizes - 1, sizes).astype(np.int32)


def _on_grid(count: float) -> int:
    return max(1, round(_ROUNDING ** round(np.log(count) / np.log(_ROUNDING))))


def _rounded(sizes: Ints) -> Ints:
    """Against an untied column the null changes slowly with the ties, so like columns share it.

    This serves one heavy tie at either end, such as dry days, among values that seldom tie.
    """
    n, tie = int(sizes.sum()), int(max(sizes[0], sizes[-1]))
    rest = sizes[1:] if sizes[0] == tie else sizes[:-1]
    if n < _SHORTEST_ROUNDED or rest @ (rest - 1) > _LIGHT_TIES * (n - tie) ** 2:
        return sizes
    rows = _on_grid(n)
    fewer = _on_grid(min(tie, n - tie) * rows / n)
    kept = np.ones(rows - fewer + 1 if 2 * tie < n else fewer + 1, np.int64)
    kept[0 if sizes[0] == tie else -1] += rows - kept.size
    return kept


def _patterns(batch: Batch) -> Iterator[_TiePattern]:
    """The distributions that the pairs need, each with the pairs that share it."""
    ix, iy = batch.pairs.ix.tolist(), batch.pairs.iy.tolist()
    of_x = {column: level_sizes(batch.x.data[column]) for column in set(ix)}
    of_y = {column: level_sizes(batch.y.data[column]) for column in set(iy)}
    x_tied, y_tied = batch.x.prepared.tied[ix], batch.y.prepared.tied[iy]
    steady = largest_jump(batch) * batch.rows**0.5 < _LIGHT_JUMP
    shared = (steady & (np.minimum(x_tied, y_tied) < _LIGHT_TIES)).tolist()
    found: dict[tuple[bytes, bytes, bool], _TiePattern] = {}
    for pair in range(len(ix)):
        x, y = of_x[ix[pair]], of_y[iy[pair]]
        if shared[pair]:
            kept = _rounded(x if x_tied[pair] > y_tied[pair] else y)
            untied = np.ones(kept.sum(), np.int64)
            x, y = (kept, untied) if x_tied[pair] > y_tied[pair] else (untied, kept)
        key = x.tobytes(), y.tobytes(), shared[pair]
        found.setdefault(key, _TiePattern([], x, y, shared[pair])).pairs.append(pair)
    yield from found.values()


@lru_cache(maxsize=16)
def _top_scores(draws: int, sides: int) -> Floats:
    """The normal scores of the draws to which a tail is fitted: the top eighth, or two dozen."""
    return -ndtri((np.arange(max(draws // 8, 24), 0, -1) - 0.375) / (draws * sides))


def _sampler(batch: Batch, pattern: _TiePattern, by_rows: bool) -> Sampler:
    """Draws are made for one order of the two columns, since the other order mirrors it."""
    options, turned = batch.options, pattern.x.tobytes() < pattern.y.tobytes()
    x, y = (pattern.y, pattern.x) if turned else (pattern.x, pattern.y)
    built: list[Sampler] = []

    def build() -> Sampler:
        if not by_rows:
            return table_sampler(x, y, options.seed, _CELLS)
        pair = lone_pair(batch, _ranks_of(x), _ranks_of(y))
        orders = partial(permutation_rows, options, pair.rows, spacing=batch.design.spacing)
        return lambda draws: permuted(pair, orders(draws))[:, 0]

    def draw(draws: range) -> list[Floats]:
        built[:] = built or [build()]
        return [built[0](draws)]

    def sample(draws: range) -> Floats:
        if pattern.shared or by_rows:
            key = "lambda", hashlib.blake2b(x.tobytes() + y.tobytes()).digest(), options.seed, draws
            drawn = NULLS.get(key, lambda: draw(draws))[0]
        else:
            drawn = draw(draws)[0]
        return drawn[[0, 2, 1]] if turned else drawn

    return sample


def _one_pattern(
    batch: Batch, pattern: _TiePattern, observed: Floats, trend: Floats
) -> tuple[Floats, Floats]:
    """(3, pairs) p-values; and 1 over the draws for those that none reached, else 0."""
    n, cells = int(pattern.x.sum()), min(pattern.x.size * pattern.y.size, _CELLS)
    by_rows = bool(shuffle_seconds(n, n) < 2 * table_seconds(cells))
    seconds = shuffle_seconds(n, n) if by_rows else table_seconds(cells)
    most = max((_SHARED_SECONDS if pattern.shared else _SECONDS) / seconds, _FEWEST_FOR_FIT)
    enough = _MANY_HITS if pattern.shared or most > _ROUNDS[-1] else _HITS
    exact = (by_rows or pattern.x.size * pattern.y.size == cells) and not pattern.shared
    sample, sides = (
        _sampler(batch, pattern, by_rows),
        1 + (batch.options.alternative == "two-sided"),
    )
    observed = observed * (batch.rows / n) ** 0.5
    pvalues, floors = np.empty(observed.shape), np.empty(observed.shape)
    running, null = np.arange(len(pattern.pairs)), np.empty((3, 0))
    for done in _ROUNDS:
        null = np.concatenate(
            [null, extremeness(batch, sample(range(null.shape[1], done)))], axis=1
        )
        null.sort()
        found, hits = drawn_tails(
            null, observed.take(running, axis=1), _top_scores(done, sides), sides, exact
        )
        pvalues[:, running], floors[:, running] = found, (hits == 0) / done
        large = (hits[0] >= max(FEW_HITS, _LARGE * done)) & (hits.min(axis=0) > 2)
        # A fit to few draws must be all the further out.
        decisive = (found[0] < _DECISIVE * done / _FEWEST_FOR_FIT) & (trend[running] < _DECISIVE)
        running = running[~(large | decisive | (hits[0] >= enough))]
        if not running.size or (done >= _FEWEST_FOR_FIT and 2 * done > most):
            break
    return pvalues, floors


def _strong_trends(batch: Batch) -> Floats:
    """Spearman's p-value where it may be decisive, and NaN elsewhere."""
    x, y = (standardise(side.data.astype(np.float64))[0] for side in (batch.x, batch.y))
    strong = np.abs(cosines(x, y, batch.pairs)) * batch.rows**0.5 > _DECISIVE_SCORE
    trend = np.full(batch.pairs.size, np.nan)
    if strong.any():
        trend[strong] = trend_test(batch.select(strong))
    return trend


def tied_test(batch: Batch) -> Floats:
    batch = batch.having(n_effective=batch.n.astype(np.float64))
    observed, trend = extremeness(batch, batch.estimates), _strong_trends(batch)
    pvalues, floors = np.empty((2, *observed.shape))

    def fill(patterns: list[_TiePattern]) -> None:
        for pattern in patterns:
            found = _one_pattern(batch, pattern, observed[:, pattern.pairs], trend[pattern.pairs])
            pvalues[:, pattern.pairs], floors[:, pattern.pairs] = found

    patterns = list(_patterns(batch))
    list(
        batch.parallel_map(
            fill,
            [
                patterns[start : start + _PATTERNS_AT_ONCE]
                for start in range(0, len(patterns), _PATTERNS_AT_ONCE)
            ],
        )
    )
    untried = (pvalues < floors).any(axis=0) & np.isnan(trend)
    if untried.any():
        trend[untried] = trend_test(batch.select(untried))
    pvalues = np.maximum(pvalues, np.fmin(trend, floors))
    # The large-sample distribution is a bound, which beyond the draws may be the closer of the two.
    return np.where(floors > 0, np.minimum(pvalues, asymptotic_test(batch)), pvalues)
