"""Tests of a share, and which of them to trust.

The limits here come from long permutation runs on 300 random margins: 20 to 5,000 rows, 2 to 150
levels, and normal, heavy-tailed, skewed, tied and two-valued y.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.procedures import Choice
from assoc_accessor.inference.resampling.draws import stream_key
from assoc_accessor.inference.resampling.exact import exact_is_quick, exact_test
from assoc_accessor.inference.tables.cells import Cells, on_tables
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.special import chdtrc
from assoc_accessor.methods.shared.categories.shares import Share, shares_of
from assoc_accessor.methods.shared.categories.shuffles import shuffled_tails
from assoc_accessor.methods.shared.gram.pearson3 import pearson3_tail

_FEWEST_FOR_CLASSIC = 20
_FEWEST_FOR_FITTED = 40  # below this a share's upper bound makes a fitted tail far too heavy
_LARGEST_JUMP = 0.75
_LATTICE_JUMP = 0.02  # times the squared degrees of freedom, since more cells smooth each other
_FOURFOLD_JUMP = 0.005
SECONDS_PER_TAIL = 1e-3
# A shuffle's p is below .001 past this score and so many jumps, and always past Cantelli's.
_FAR_SCORE, _FAR_JUMPS, _CANTELLI_SCORE = 5.0, 2.0, 32.0
# By the normal score of a level: how far below and above it the true score may be. These keep the
# size between 0.9 and 1.1 times nominal at .05, and between 0.6 and 1.3 times at .001.
_DRIFTS = {1.645: (0.045, 0.05), 3.09: (0.08, 0.15)}


def chi2_test(batch: Batch) -> Floats:
    found = shares_of(batch)
    return chdtrc(found.dof, found.share * found.chi2_scale)


def pearson3_test(batch: Batch) -> Floats:
    found = shares_of(batch)
    return pearson3_tail(found.share, found.null_mean, found.null_variance, found.null_third)


@np.errstate(invalid="ignore", divide="ignore")
def _is_far_out(batch: Batch) -> Mask:
    found = shares_of(batch)
    score = (found.share - found.null_mean) / np.sqrt(found.null_variance)
    return score > np.minimum(_FAR_SCORE + _FAR_JUMPS * found.jump, _CANTELLI_SCORE)


def tails_of(kind: int, cells: Cells, batch: Batch, values: Floats | None = None) -> Floats:
    """The permutation p-values of the batch's tables."""
    values = np.empty((0, 0)) if values is None else values
    seed = stream_key(batch.options.seed, "counts")
    return shuffled_tails(cells, kind, values, _is_far_out(batch), seed)


def table_test(kind: int, batch: Batch) -> Floats:
    return on_tables(batch, partial(tails_of, kind), SECONDS_PER_TAIL)


@step
def _deviance(count: float, expected: float) -> float:
    return 2 * count * math.log(count / expected) if count > 0 else 0.0


@step
def _fourfold_statistic(count: float, row: float, column: float, n: float, as_g: bool) -> float:
    """χ² or G, of the table with this count in its first cell."""
    other_row, other_column = n - row, n - column
    if not as_g:
        return n * (n * count - row * column) ** 2 / (row * other_row * column * other_column)
    return (
        _deviance(count, row * column / n)
        + _deviance(row - count, row * other_column / n)
        + _deviance(column - count, other_row * column / n)
        + _deviance(other_row - column + count, other_row * other_column / n)
    )


@kernel
def _fourfold_tails(observed: Floats, rows: Floats, columns: Floats, n: Ints, as_g: bool) -> Floats:
    tails = np.zeros(observed.size)
    for pair in range(observed.size):
        row, column, total = rows[pair], columns[pair], float(n[pair])
        least, rest = observed[pair] * (1 - 1e-9) - 1e-9, total - row - column
        log_margins = math.lgamma(row + 1) + math.lgamma(total - row + 1) - math.lgamma(total + 1)
        log_margins += math.lgamma(column + 1) + math.lgamma(total - column + 1)
        for count in range(int(max(0.0, -rest)), int(min(row, column)) + 1):
            if _fourfold_statistic(count, row, column, total, as_g) >= least:
                log_cells = math.lgamma(count + 1) + math.lgamma(rest + count + 1)
                log_cells += math.lgamma(row - count + 1) + math.lgamma(column - count + 1)
                chance = math.exp(log_margins - log_cells)
                tails[pair] += chance
                if count * total > row * column and chance <= 1e-18 * tails[pair]:
                    break
    return tails


def hypergeometric_or_exact(batch: Batch, as_g: bool = False) -> Floats:
    """The exact test: in closed form for a 2 × 2 table of any size, else through every order."""
    found, pvalues = shares_of(batch), np.empty(batch.pairs.size)
    fourfold = ~np.isnan(found.row_total)
    observed = found.share * (found.chi2_scale if as_g else batch.n)
    totals = found.row_total[fourfold], found.column_total[fourfold], batch.n[fourfold]
    pvalues[fourfold] = _fourfold_tails(observed[fourfold], *totals, as_g)
    if not fourfold.all():
        pvalues[~fourfold] = exact_test(batch.select(~fourfold))[0]
    return pvalues


def chi2_cumulants(batch: Batch) -> Floats:
    found = shares_of(batch)
    scale = 1 / found.chi2_scale
    return found.dof * np.array([scale, 2 * scale**2, 8 * scale**3])


@np.errstate(all="ignore")
def _agrees(found: Share, classic: Floats) -> Mask:
    """Whether the classic test's critical values hold, by Wilson and Hilferty's cube roots."""
    mean, variance, third = classic
    skew, true_skew = third / variance**1.5, found.null_third / found.null_variance**1.5
    agrees = np.ones(mean.size, bool)
    for score, (below, above) in _DRIFTS.items():
        critical = mean + np.sqrt(variance) * 2 / skew * (
            (1 + skew * (score - skew / 6) / 6) ** 3 - 1
        )
        distance = (critical - found.null_mean) / np.sqrt(found.null_variance)
        true_score = 6 / true_skew * (np.cbrt(1 + true_skew * distance / 2) - 1) + true_skew / 6
        agrees &= (true_score > score - below) & (true_score < score + above)
    return agrees


def choose_test(
    batch: Batch,
    classic: Callable[[Batch], Floats] = chi2_cumulants,
    fitted: str = "pearson3",
    largest_jump: float = _LARGEST_JUMP,
) -> Choice:
    """The classic test where it holds; else one fitted to the cumulants; else the table's own."""
    found = shares_of(batch)
    lattice = np.where(found.dof == 1, _FOURFOLD_JUMP, _LATTICE_JUMP * found.dof**2)
    smooth = (found.jump <= largest_jump) & ((found.on_lattice == 0) | (found.jump <= lattice))
    holds = smooth & (batch.n >= _FEWEST_FOR_CLASSIC) & _agrees(found, classic(batch))
    return [
        ("asymptotic", holds),
        (fitted, smooth & (batch.n >= _FEWEST_FOR_FITTED)),
        ("exact", ~np.isnan(found.row_total) | exact_is_quick(batch)),
        ("table", True),
    ]
