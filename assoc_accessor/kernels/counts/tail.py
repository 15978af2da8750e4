"""The chance that a shuffle's statistic reaches the observed one, however small that is.

Each table takes the first way that suits it: a sum over all tables, a few plain draws, the
saddlepoint formula, or draws from the tilted distribution, weighted back to independence.
"""

from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.kernels.counts.drawing import most_tables, odds_ratios
from assoc_accessor.kernels.counts.sampling import (
    BOTH,
    GREATER,
    LESS,
    ROUND,
    UNSIGNED,
    fill_keys,
    fill_plainly_drawn,
    fill_summed,
    fill_weighted_draws,
)
from assoc_accessor.kernels.counts.table import Scored, Tables, paired_sums, tabulate
from assoc_accessor.kernels.counts.tilt import Tilts, saddlepoints, tilt_towards

__all__ = ["BOTH", "GREATER", "LESS", "UNSIGNED", "table_tails"]

_SLACK = 1e-9  # of the statistic's size, so that rounding does not part equal values
_CELLS_TO_SUM = 10_000  # about as long as the draws would take
# Draws serve a table this rare less well, so a longer sum is worth its time.
_RARE_TABLE, _RARE_CELLS_TO_SUM = 1e-10, 150_000
_PLAIN_SCORE = 2.0  # standard deviations, beyond which plain draws would seldom reach
# Beyond this divergence, near p = 1e-6, an error of a quarter changes no decision.
_DEEP = 12.0
_ERROR, _DEEP_ERROR = 0.13, 0.25
# Further out, part of the tail may lie where no draw goes, so its log is raised by this share.
_UNVISITED = 0.05
_MOST_ROUNDS = 32
# So deep in the tail of a table with more cells, a rough value is not worth many slow draws.
_WIDE, _FEW_ROUNDS = 200, 4
# A tilt whose divergence exceeds another's by this holds too little of the tail to matter.
_OUTWEIGHED = 9.0
# The most kurtosis and lattice with which the formula is good to a tenth, or if deep to a half.
_SMOOTH, _DEEP_SMOOTH = (0.25, 0.15), (0.5, 1.0)
_LEAST_DIVERGENCE = 0.5  # the formula divides by its root
# With fewer rows, the linear part of a sum over pairs of rows leaves out too much of its variance.
_FEWEST_LINEAR_ROWS = 200
_SIGNS = {BOTH: [1.0, -1.0], GREATER: [1.0], LESS: [-1.0], UNSIGNED: [1.0, -1.0]}


class _Tails(NamedTuple):
    """Which tail of each table is wanted."""

    tables: Tables
    least: Floats  # the value to reach
    log_margins: Floats  # the log of a table's chance, but for its `log_cell_orders`
    keys: Array
    side: int
    log_factorial: Floats

    def select(self, chosen: Ints) -> "_Tails":
        own = self.least[chosen], self.log_margins[chosen], self.keys[chosen]
        return _Tails(self.tables.select(chosen), *own, self.side, self.log_factorial)

    @property
    def kernel_arguments(self) -> tuple[Ints, Ints, Floats, Floats, Floats, int]:
        tables = self.tables
        return tables.shapes, tables.sizes, tables.linear, tables.between, self.least, self.side

    @property
    def terms(self) -> Floats:
        return np.empty(self.log_factorial.size)

    @property
    def work(self) -> Floats:
        return np.ones((4, *self.tables.linear.shape[1:]))


def _summed(tails: _Tails) -> Floats:
    pvalues = np.empty(tails.least.size)
    fill_summed(
        *tails.kernel_arguments, tails.log_margins, tails.log_factorial, tails.work, pvalues
    )
    return pvalues


def _is_far(tails: _Tails) -> Mask:
    """By the variance of the statistic's linear part, which one with no sign does not have."""
    if tails.side == UNSIGNED:
        return np.zeros(tails.least.size, bool)
    means = tails.tables.independent()
    gradients = tails.tables.products + 2 * paired_sums(means, tails.tables.between)
    variances = (means * gradients * gradients).sum(axis=(1, 2))
    return np.asarray(tails.least > _PLAIN_SCORE * np.sqrt(variances))


def _plainly_drawn(tails: _Tails) -> Floats:
    """0 where too few draws reach the value."""
    pvalues = np.zeros(tails.least.size)
    fill_plainly_drawn(*tails.kernel_arguments, tails.keys, tails.terms, tails.work, pvalues)
    return pvalues


def _by_formula(tails: _Tails, tilts: Tilts, matter: Mask) -> Floats:
    """NaN where some tilt that matters is too rough for the saddlepoint formula."""
    n = tails.log_factorial.size - 1
    if tails.side == UNSIGNED or (tails.tables.between.size and n < _FEWEST_LINEAR_ROWS):
        return np.full(tails.least.size, np.nan)
    found, deep = saddlepoints(tails.tables, tilts), tilts.divergences > _DEEP
    smooth = tilts.reached & (tilts.divergences >= _LEAST_DIVERGENCE)
    smooth &= found.kurtosis < np.where(deep, _DEEP_SMOOTH[0], _SMOOTH[0])
    smooth &= found.lattice < np.where(deep, _DEEP_SMOOTH[1], _SMOOTH[1])
    return np.asarray(np.where(smooth, found.tails, np.nan).sum(axis=1, where=matter))


def _by_weighted_draws(tails: _Tails, means: Floats, matter: Mask, divergence: Floats) -> Floats:
    """From those of the (pairs, signs) tilted `means` that matter, and their least divergence."""
    deep = divergence > _DEEP
    if tails.side == UNSIGNED:
        # Such a statistic grows in many directions, and plain draws cover those that no tilt does.
        means = np.concatenate([means, tails.tables.independent()[:, None]], axis=1)
        matter = np.column_stack([matter, ~deep])
    lines, columns = tails.tables.shapes.max(axis=0)
    used_first = (~matter).argsort(axis=1, kind="stable")
    means = means[np.arange(len(means))[:, None], used_first, :lines, :columns]
    logs = np.log(means, out=np.zeros(means.shape), where=means > 0)
    few = deep & (tails.tables.shapes.prod(axis=1) > _WIDE)
    limits = np.array(
        [
            # Weights are in units of the tail's rough size, which may be too small for a float.
            tails.log_margins + divergence,
            np.where(few, _FEW_ROUNDS * ROUND, _MOST_ROUNDS * ROUND),
            np.where(deep, _DEEP_ERROR**2, _ERROR**2),
        ]
    )
    proposals = matter.sum(axis=1), odds_ratios(means), logs
    found = np.empty((2, len(means)))
    given = *tails.kernel_arguments, tails.keys, *proposals, limits, tails.log_factorial
    fill_weighted_draws(*given, tails.terms, tails.work, found)
    # Skewed weights mostly fall short of their mean, the more so the less sure that is.
    mean = found[0] * (1 + 2 * found[1])
    unvisited = _UNVISITED * np.maximum(divergence - _DEEP, 0.0)
    return np.exp(np.log(mean) - divergence + unvisited)


def _by_tilting(tails: _Tails) -> Floats:
    signs = np.array(_SIGNS[tails.side])
    # A statistic with no sign is flat at independence, so it starts from a trend.
    directions, trends = (
        (signs * signs, 2 * signs) if tails.side == UNSIGNED else (signs, 0 * signs)
    )
    tilts = tilt_towards(tails.tables, tails.least[:, None] * directions, trends)
    # A tilt that fell short of the value counts only if they all did.
    candidates = tilts.reached >= tilts.reached.any(axis=1, keepdims=True)
    divergences = np.where(candidates, tilts.divergences, np.inf)
    nearest = np.fmin.reduce(divergences, axis=1)
    matter = divergences < nearest[:, None] + _OUTWEIGHED
    pvalues = _by_formula(tails, tilts, matter)
    rough = np.isnan(pvalues).nonzero()[0]
    if rough.size:
        own = tilts.means[rough], matter[rough], nearest[rough]
        pvalues[rough] = _by_weighted_draws(tails.select(rough), *own)
    return pvalues


def _drawn(tails: _Tails) -> Floats:
    pvalues, near = np.zeros(tails.least.size), (~_is_far(tails)).nonzero()[0]
    if near.size:
        pvalues[near] = _plainly_drawn(tails.select(near))
    if tails.side != UNSIGNED:
        pvalues[(pvalues == 0) & (tails.least <= 0)] = 0.5
    far = (pvalues == 0).nonzero()[0]
    if far.size:
        pvalues[far] = _by_tilting(tails.select(far))
    return pvalues


@np.errstate(all="ignore")  # a weight may be 0, and a constant column has no scale
def table_tails(
    x: Scored,
    y: Scored,
    ix: Ints,
    iy: Ints,
    beyond: Floats,
    side: int,
    seed: int,
    log_factorial: Floats,
) -> Floats:
    """For each pair, the chance of a statistic that passes its own by `beyond` or more."""
    counts, tables = tabulate(x, y, ix, iy)
    values = (counts * (tables.linear + paired_sums(counts, tables.between))).sum(axis=(1, 2))
    observed = (np.abs(values) if side == BOTH else -values if side == LESS else values) + beyond
    least = observed - _SLACK * (np.abs(observed) + 1e-4)
    log_margins = log_factorial[tables.sizes].sum(axis=(1, 2)) - log_factorial[-1]
    own_chance = np.exp(log_margins - log_factorial[counts].sum(axis=(1, 2)))
    keys = np.full(ix.size, seed, np.uint64)
    fill_keys(counts, tables.shapes, keys)
    tails = _Tails(tables, least, log_margins, keys, side, log_factorial)

    # Every shuffle of a constant column gives the same table, and every size reaches 0.
    settled = (tables.shapes[:, 1] < 2) | ((least <= 0) & (side == BOTH))
    counts_itself = beyond <= _SLACK
    pvalues = counts_itself.astype(np.float64)
    cells = tables.shapes.prod(axis=1)
    most_cells = np.where(own_chance > _RARE_TABLE, _CELLS_TO_SUM, _RARE_CELLS_TO_SUM)
    number = most_tables(tables.sizes[:, 0], tables.sizes[:, 1])
    few = (cells == 4) | (number * cells <= most_cells)
    summed, drawn = (few & ~settled).nonzero()[0], (~few & ~settled).nonzero()[0]
    if summed.size:
        pvalues[summed] = _summed(tails.select(summed))
    if drawn.size:
        pvalues[drawn] = np.maximum(
            _drawn(tails.select(drawn)), (own_chance * counts_itself)[drawn]
        )
    return np.minimum(pvalues, 1.0)
