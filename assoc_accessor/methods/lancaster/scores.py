"""The scores behind the Lancaster correlation, and its two components."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.products import cosines, permuted_products
from assoc_accessor.kernels.arrays import Floats, Mask, Ranks, Rows
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.shared.unit_columns import unit_columns

# A rank R is given the normal quantile at (R − c)/(n + 1 − 2c).
RANK_OFFSETS = {"waerden": 0.0, "midpoint": 0.5}
# Squares that differ by less than this share of their mean are equal but for rounding.
_FLAT_SQUARES = 1e-9


class Scores(NamedTuple):
    """The scores u of a block, and their squares, as centred unit rows; zeros where flat."""

    first: Floats
    second: Floats
    # (variables, 2, 2): the derivative of each by u, as intercept + slope × `first`.
    derivatives: Floats
    varies: Mask  # (2, variables)


@lru_cache(maxsize=8)
def normal_scores(n: int, offset: float) -> Floats:
    """The score of each doubled rank."""
    lower = ndtri((np.arange(n) / 2 + 1 - offset) / (n + 1 - 2 * offset))
    return np.concatenate([lower, -lower[-2::-1]])


def _with_squares(scores: Floats, first: Floats, mean: Floats, length: Floats) -> Scores:
    squares = unit_columns(scores * scores)
    second, spread = squares.unit, squares.spread
    varies = np.array([length > 0, spread > _FLAT_SQUARES * (squares.anchor + squares.shift)])
    second[~varies[1]] = 0
    lengths = np.where(varies, [length, spread * np.sqrt(scores.shape[1])], np.inf)
    derivatives = np.zeros((len(scores), 2, 2))
    derivatives[:, 0, 0] = 1 / lengths[0]
    derivatives[:, 1, 0] = 2 * mean / lengths[1]
    derivatives[:, 1, 1] = 2 * length / lengths[1]
    return Scores(first, second, derivatives, varies)


def rank_scores(offset: float, ranks: Ranks) -> Scores:
    n = ranks.shape[1]
    scores = normal_scores(n, offset).take(ranks)
    first = unit_columns(scores)
    return _with_squares(scores, first.unit, first.anchor + first.shift, first.spread * np.sqrt(n))


def linear_scores(values: Floats) -> Scores:
    first = unit_columns(values)
    return _with_squares(first.unit, first.unit, np.zeros(len(values)), np.sign(first.spread))


def components(batch: Batch) -> Floats:
    """The statistic, ρ₁ and ρ₂. Where squares are flat ρ₂ is NaN and the statistic is |ρ₁|."""
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    out = np.empty((3, pairs.size))
    statistic, rhos = out[0], out[1:]
    rhos[0], rhos[1] = cosines(x.first, y.first, pairs), cosines(x.second, y.second, pairs)
    if not (x.varies.all() and y.varies.all()):
        rhos[~(x.varies[:, pairs.ix] & y.varies[:, pairs.iy])] = np.nan
    np.fmax(np.abs(rhos[0]), np.abs(rhos[1]), out=statistic)
    return out


def rhos_of(batch: Batch) -> Floats:
    """(2, pairs): ρ₁ and ρ₂."""
    return np.array([batch.estimate("rho1"), batch.estimate("rho2")])


def permuted_components(batch: Batch, shuffles: Rows) -> Floats:
    x, y = batch.x.prepared, batch.y.prepared
    first = permuted_products(x.first, y.first, batch.pairs, shuffles)
    second = permuted_products(x.second, y.second, batch.pairs, shuffles)
    return np.array([np.maximum(np.abs(first), np.abs(second)), first, second])
