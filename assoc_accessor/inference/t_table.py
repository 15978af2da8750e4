"""The t test of many correlations with the same degrees of freedom, from a table of polynomials.

SciPy's `stdtr` takes some twenty times as long. The two agree to about 1e-12 of the p-value.
"""

import math
from functools import lru_cache

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.special import stdtr

_PIECES, _TERMS = 512, 8
# A table costs as much as this many p-values from `stdtr`.
FEWEST_TABULATED = _PIECES * _TERMS
# It stops short of the logarithm's pole at r = 1, and of underflow.
_STRONGEST, _LOWEST_LOG = 0.97, -680.0
_NODES = 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)  # Chebyshev's


def t_scores(r: Floats, dof: Floats | float) -> Floats:
    with np.errstate(divide="ignore"):
        return r * np.sqrt(dof / ((1 - r) * (1 + r)))


@lru_cache(maxsize=256)
def _table(dof: float) -> tuple[Floats, float]:
    """Polynomials for the log of the tail beyond |r| in equal pieces, and the width of a piece."""
    width = min(_STRONGEST, math.sqrt(-math.expm1(2 * _LOWEST_LOG / dof))) / _PIECES
    r = (np.arange(_PIECES) + 0.5 + _NODES[:, None]) * width
    logs = np.log(stdtr(dof, -t_scores(r, dof)))
    return np.linalg.solve(np.vander(_NODES), logs).T.copy(), width


@kernel
def _look_up(r: Floats, polynomials: Floats, width: float, tails: Floats) -> None:
    for pair in range(r.size):
        place = abs(r[pair]) * (1 / width)
        tails[pair] = np.nan
        if place < _PIECES:
            piece = np.uint32(place)
            offset, total = place - piece - 0.5, polynomials[piece, 0]
            for term in range(1, _TERMS):
                total = total * offset + polynomials[piece, term]
            tails[pair] = total
    for pair in range(r.size):  # apart, so that the polynomials overlap in the processor
        tails[pair] = math.exp(tails[pair])


def tabulated_tails(r: Floats, dof: float) -> Floats:
    """The chance of a correlation above |r|."""
    tails = np.empty(r.size)
    _look_up(np.require(r, requirements=["C", "W"]), *_table(dof), tails)
    if (beyond := np.isnan(tails)).any():
        tails[beyond] = stdtr(dof, -np.abs(t_scores(r[beyond], dof)))
    return tails
