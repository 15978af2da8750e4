"""The step-down maximum-statistic correction of Westfall & Young (1993), in one pass.

A draw counts against a cell if any cell that is no stronger reaches that cell's strength in the
draw. So each cell, in each draw, exceeds the strengths from its own to its drawn one. All that is
kept of a draw is its exceedances, the union of those intervals. Unions merge, whatever way the
cells are cut.
"""

import numpy as np

from assoc_accessor.inference.options import Options
from assoc_accessor.kernels.arrays import Floats, Ints

# Each costs the whole map again, and these reach an adjusted p-value of 0.001.
_DEFAULT_DRAWS = 999
_SLACK = 1e-9  # rounding must not split a draw from an observed value that it equals


def count_draws(options: Options) -> int:
    return options.n_resamples or _DEFAULT_DRAWS


def strengths_of(
    statistic: Floats, n: Ints, options: Options, signed: bool, bounds: tuple[float, float]
) -> Floats:
    """Larger is further towards the alternative. √n puts cells with gaps on the others' scale."""
    scaled = statistic * np.sqrt(n) if np.isfinite(bounds[1]) else statistic
    if not signed or options.alternative == "greater":
        return scaled
    return -scaled if options.alternative == "less" else np.abs(scaled)


def merge_exceedances(*parts: Floats) -> Floats:
    """The union, draw by draw, of (3, intervals) arrays of draws, starts and ends."""
    exceedances = np.concatenate([np.empty((3, 0)), *parts], axis=1)
    if not exceedances.size:
        return exceedances
    draws, starts, ends = exceedances[:, np.lexsort(exceedances[1::-1])]
    # Complex numbers compare by their real part first, so this runs within each draw.
    furthest = np.maximum.accumulate(draws + 1j * ends).imag
    opens = np.append(True, (draws[1:] != draws[:-1]) | (starts[1:] > furthest[:-1]))
    return np.array([draws[opens], starts[opens], furthest[np.append(opens[1:], True)]])


def exceedances_of(observed: Floats, drawn: Floats, first_draw: int) -> Floats:
    """From the cells' strengths, and their (cells, draws) strengths. A failed draw counts."""
    order = observed.argsort()[: np.count_nonzero(~np.isnan(observed))]
    drawn, observed = drawn[order], observed[order]
    drawn[np.isnan(drawn)] = np.finfo(np.float64).max / 2
    leads = drawn >= np.maximum.accumulate(drawn, axis=0)
    cells, draws = leads.nonzero()
    starts, ends = observed[cells], drawn[cells, draws]
    starts, ends = starts - _SLACK * abs(starts), ends + _SLACK * abs(ends)
    return merge_exceedances(np.array([draws + first_draw, starts, ends])[:, ends >= starts])


def adjusted_pvalues(exceedances: Floats, draws: int, strengths: Floats) -> Floats:
    starts, ends = np.sort(exceedances[1:], axis=1)

    def hits(at: Floats) -> Floats:
        return starts.searchsorted(at, "right") - ends.searchsorted(at)

    # No cell does better than a stronger one, and hits rise only where an interval starts.
    among_stronger = np.maximum.accumulate(np.append(hits(starts), 0)[::-1])[::-1]
    most = np.maximum(hits(strengths), among_stronger[starts.searchsorted(strengths)])
    return np.where(np.isnan(strengths), np.nan, (most + 1) / (draws + 1))
