"""The peak of each table's likelihood, and its interval, on Fisher's scale z = artanh ρ.

All tables take each step together, and leave the search as they settle.
"""

import math

import numpy as np

from assoc_accessor.inference.tables.totals import Margin
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.special import ndtr
from assoc_accessor.methods.polychoric.likelihood import (
    Likelihood,
    Observed,
    likelihood,
    perfect_fit,
)

_WIDEST = 12.0  # where ρ is within 1e-10 of ±1
_NUDGE = 1e-4  # for derivatives, which only scale the interval
_FEW_ROWS = 5.0  # a Bartlett factor of 1 + 5/n, from simulated coverage at 30 and 100 rows
_MOST_STEPS = 100
_PEAK_TOLERANCE, _LIMIT_TOLERANCE = 1e-9, 1e-7


def peak(seen: Observed, guesses: Floats) -> Floats:
    """By secant steps kept within a bracket. A table whose guess at ρ is NaN is left out."""
    z = np.arctanh(guesses.clip(-0.95, 0.95))
    for sign in (-1, 1):
        z[(perfect_fit(seen, sign) > -np.inf) & ~np.isnan(z)] = sign * np.inf
    running = np.isfinite(z).nonzero()[0]
    state = np.array([[-_WIDEST], [_WIDEST], [np.nan], [np.nan]]).repeat(running.size, axis=1)
    for _ in range(_MOST_STEPS):
        if not running.size:
            break
        (low, high, last_z, last_slope), at = state, z[running]
        _, slope, squares, _ = likelihood(seen, running, at)
        low, high = np.where(slope > 0, (at, high), (low, at))
        curvature = (last_slope - slope) / (at - last_z)
        move = (slope / np.where(curvature > 0, curvature, squares)).clip(-1.0, 1.0)
        ahead, settled = at + move, np.abs(move) < _PEAK_TOLERANCE
        z[running] = np.where(settled | ((low < ahead) & (ahead < high)), ahead, (low + high) / 2)
        going = ~settled & (high - low >= _PEAK_TOLERANCE)
        running, state = running[going], np.array([low, high, at, slope])[:, going]
    return z


def _crossings(
    seen: Observed,
    chosen: Ints,
    top: Floats,
    z: Floats,
    start: Floats,
    side: Floats,
    quantile: Floats,
) -> Floats:
    """Where, on one side of the peak at z, the root of the deviance comes to `quantile`."""
    found, running = np.empty(chosen.size), np.arange(chosen.size)
    state = np.array([z.clip(-_WIDEST, _WIDEST), side * _WIDEST, start, top, quantile])
    for _ in range(_MOST_STEPS):
        if not running.size:
            break
        inner, outer, at, top, quantile = state
        at = np.where((at - inner) * (outer - at) > 0, at, (inner + outer) / 2)
        logarithm, slope, _, _ = likelihood(seen, chosen[running], at)
        root = np.sqrt(np.maximum(2 * (top - logarithm), 0.0))
        inner, outer = np.where(root < quantile, (at, outer), (inner, at))
        move = np.where(root > 0.1 * quantile, (root - quantile) * root / slope, np.inf)
        settled = np.abs(move) < math.sqrt(_LIMIT_TOLERANCE)  # Newton's next error is its square
        found[running] = np.where(settled, at + move, (inner + outer) / 2)
        going = ~settled & (np.abs(outer - inner) >= _LIMIT_TOLERANCE)
        running, state = (
            running[going],
            np.array([inner, outer, at + move, top, quantile])[:, going],
        )
    return found


def _threshold_influences(
    seen: Observed, chosen: Ints, z: Floats, slope: Floats, cuts: Floats, margin: Margin
) -> Floats:
    """For each cell: a row there moves `cuts`, which are `seen`'s own, and they move the slope."""
    first_level, levels = margin.starts, margin.sizes[chosen]
    level = np.arange(margin.totals.size) - first_level[margin.table]
    influences = np.zeros(level.size)
    for number in range(1, levels.max(initial=0)):
        has = levels > number
        tables = chosen[has]
        place = first_level[tables] + tables + number
        cut = cuts[place]
        nudge = _NUDGE * np.minimum(cuts[place + 1] - cut, 1.0)
        cuts[place] = cut + nudge
        moved = likelihood(seen, tables, z[has]).slope - slope[has]
        cuts[place] = cut
        density = np.exp(-0.5 * cut * cut) / math.sqrt(2 * math.pi)
        change, below = np.zeros((2, margin.sizes.size))
        change[tables], below[tables] = moved / nudge / (seen.tables.n[tables] * density), ndtr(cut)
        influences += change[margin.table] * ((level < number) - below[margin.table])
    return influences[margin.of_cell]


def _scaling_influences(seen: Observed, chosen: Ints, z: Floats, slope: Floats) -> Floats:
    """A row moves the mean and the deviation by which a measured x was standardised."""
    x, tables = seen.x, seen.tables
    influences, change = np.zeros(x.size), np.zeros(tables.n.size)
    for nudged, effect in ((x - _NUDGE, x), (x - _NUDGE * x, (x * x - 1) / 2)):
        moved = likelihood(seen._replace(x=nudged), chosen, z).slope - slope
        change[chosen] = moved / _NUDGE / tables.n[chosen]
        influences += change[tables.table] * effect
    return influences


def _slope_variances(seen: Observed, chosen: Ints, z: Floats, at_peak: Likelihood) -> Floats:
    """From the rows' own slopes, allowing for the first step's estimates."""
    given, tables = (seen, chosen, z, at_peak.slope), seen.tables
    influences = at_peak.cell_slopes + _threshold_influences(*given, seen.y, tables.columns)
    if seen.measured:
        influences += _scaling_influences(*given)
    else:
        influences += _threshold_influences(*given, seen.x, tables.rows)
    return tables.by_table(tables.counts * influences * influences)[chosen]


def _telling_rows(margin: Margin, n: Floats) -> Floats:
    """Where one level holds most rows, the rest tell as much as twice their number of even ones."""
    largest = n / 2
    np.maximum.at(largest, margin.table, margin.totals)
    return 2 * (n - largest)


def limits(seen: Observed, z: Floats, score: float) -> Floats:
    """(2, tables) likelihood-ratio limits, wider if the rows' slopes vary more than they should."""
    tables, found = seen.tables, np.array([z, z])
    rows = tables.n
    if not seen.measured:
        rows = np.minimum(_telling_rows(tables.rows, rows), _telling_rows(tables.columns, rows))
    quantiles = score * np.sqrt(1 + _FEW_ROWS / rows)
    for end, sign in enumerate((1, -1)):
        perfect = (z == sign * np.inf).nonzero()[0]
        if perfect.size:
            top, start = perfect_fit(seen, sign)[perfect], np.full(perfect.size, float(sign))
            given = top, z[perfect], start, -start, quantiles[perfect]
            found[end, perfect] = _crossings(seen, perfect, *given)

    chosen = np.isfinite(z).nonzero()[0]
    z = z[chosen]
    at_peak = likelihood(seen, chosen, z)
    fall = at_peak.slope - likelihood(seen, chosen, z + _NUDGE).slope
    curvature = np.maximum(fall / _NUDGE, 1e-12)
    excess = np.maximum(_slope_variances(seen, chosen, z, at_peak) / curvature, 1.0)
    quantile = quantiles[chosen] * np.sqrt(excess)
    width = np.minimum(quantile / np.sqrt(curvature), 2.0)
    # Each table twice: for its lower limit, and for its upper.
    twice, side = np.tile(np.arange(chosen.size), 2), np.repeat([-1.0, 1.0], chosen.size)
    start = z[twice] + side * width[twice]
    given = at_peak.logarithm[twice], z[twice], start, side, quantile[twice]
    found[:, chosen] = _crossings(seen, chosen[twice], *given).reshape(2, -1)
    return found
