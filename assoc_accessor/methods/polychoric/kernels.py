"""From tables of counts, or from values beside levels, to fitted latent correlations."""

import math

import numpy as np

from assoc_accessor.inference.tables.cells import Cells, table_at
from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.methods.polychoric.likelihood import Observed, limits, peak
from assoc_accessor.methods.polychoric.normal import cdf, log_density

# The rows of a fit: ρ, the correlation of the two columns' scores, the interval, and for each
# column the skewness and excess kurtosis of its scores, and the share of variance that ties take
# from its ranks.
RHO, SCORE, LOW, HIGH, X_SKEW, X_KURTOSIS, X_TIES, Y_SKEW, Y_KURTOSIS, Y_TIES = range(10)
FIT_SIZE = 10


@step
def _quantile(below: float, n: float) -> float:
    """Φ⁻¹(below/n), by Newton's steps on log Φ, which is concave, so they cannot overshoot."""
    chance = min(below, n - below) / n
    if chance == 0.5:
        return 0.0
    x = -math.sqrt(-2 * math.log(2 * chance))
    for _ in range(8):
        reached = cdf(x)
        x += math.log(chance / reached) * reached / math.exp(log_density(x))
    return x if below < n - below else -x


@kernel
def thresholds_and_scores(totals: Floats) -> tuple[Floats, Floats]:
    """The thresholds of levels with these counts, and each level's mean latent value."""
    n, below = totals.sum(), 0.0
    cuts, scores = np.empty(totals.size + 1), np.empty(totals.size)
    cuts[0] = -np.inf
    for level in range(totals.size):
        below += totals[level]
        cuts[level + 1] = _quantile(below, n) if below < n else np.inf
        drop = math.exp(log_density(cuts[level])) - math.exp(log_density(cuts[level + 1]))
        scores[level] = drop * n / totals[level]
    return cuts, scores


@step
def _shape(scores: Floats, levels: Rows, counts: Floats) -> tuple[float, float, float]:
    n = second = third = fourth = 0.0
    for cell in range(counts.size):
        score, count = scores[levels[cell]], counts[cell]
        n, second = n + count, second + count * score**2
        third, fourth = third + count * score**3, fourth + count * score**4
    return second / n, third / second * math.sqrt(n / second), n * fourth / second**2 - 3


@step
def _ties(totals: Floats) -> float:
    cubes, n = 0.0, totals.sum()
    for total in totals:
        cubes += (total / n) ** 3
    return cubes


@step
def _fit(seen: Observed, x_scores: Floats, y_scores: Floats, reach: float, out: Floats) -> None:
    x_variance, out[X_SKEW], out[X_KURTOSIS] = _shape(x_scores, seen.row, seen.counts)
    y_variance, out[Y_SKEW], out[Y_KURTOSIS] = _shape(y_scores, seen.column, seen.counts)
    covariance = 0.0
    for cell in range(seen.counts.size):
        covariance += seen.counts[cell] * x_scores[seen.row[cell]] * y_scores[seen.column[cell]]
    covariance /= seen.counts.sum()
    out[SCORE] = min(max(covariance / math.sqrt(x_variance * y_variance), -1.0), 1.0)
    z = peak(seen, covariance / (x_variance * y_variance))
    out[RHO] = math.tanh(z)
    if not math.isnan(reach):
        low, high = limits(seen, z, reach) if reach else (z, z)
        out[LOW], out[HIGH] = math.tanh(low), math.tanh(high)


@kernel
def fit_tables(cells: Cells, reach: float) -> Floats:
    """(tables, FIT_SIZE). `reach` is the normal score of a confidence limit, or NaN for none."""
    fits = np.full((cells.starts.size - 1, FIT_SIZE), np.nan)
    for place in range(len(fits)):
        table = table_at(cells, place)
        if min(table.row_totals.size, table.column_totals.size) > 1:
            x, x_scores = thresholds_and_scores(table.row_totals)
            y, y_scores = thresholds_and_scores(table.column_totals)
            seen = Observed(table.row, table.column, table.counts, x, y, np.bool_(False))
            _fit(seen, x_scores, y_scores, reach, fits[place])
            fits[place, X_TIES] = _ties(table.row_totals)
            fits[place, Y_TIES] = _ties(table.column_totals)
    return fits


@kernel
def fit_serial(units: Floats, codes: Rows, ix: Ints, iy: Ints, reach: float) -> Floats:
    """The same for centred unit vectors x against gap-free levels y."""
    n, fits = units.shape[1], np.full((ix.size, FIT_SIZE), np.nan)
    each_row, ones = np.arange(n).astype(np.int32), np.ones(n)
    for pair in range(ix.size):
        levels, values = codes[iy[pair]], units[ix[pair]] * math.sqrt(n - 1)
        totals = np.zeros(levels.max() + 1)
        for level in levels:
            totals[level] += 1
        if totals.size > 1 and values.any():
            y, y_scores = thresholds_and_scores(totals)
            seen = Observed(each_row, levels, ones, values, y, np.bool_(True))
            _fit(seen, values, y_scores, reach, fits[pair])
            fits[pair, X_TIES], fits[pair, Y_TIES] = 0.0, _ties(totals)
    return fits


@kernel
def shared_levels(x: Floats, y: Floats, ix: Ints, iy: Ints, most: Ints) -> Ints:
    """How many values x has on each pair's complete rows, counting no further than `most` + 1."""
    found, seen = np.zeros(ix.size, np.int64), np.empty(most.max() + 1)
    for pair in range(ix.size):
        for row in range(x.shape[1]):
            value, place = x[ix[pair], row], 0
            if np.isnan(value) or np.isnan(y[iy[pair], row]):
                continue
            while place < found[pair] and seen[place] != value:
                place += 1
            seen[place] = value
            found[pair] = most[pair] + 1 if np.isinf(value) else max(found[pair], place + 1)
            if found[pair] > most[pair]:
                break
    return found
