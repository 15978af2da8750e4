"""From tables of counts, or from values beside levels, to fitted latent correlations."""

import math

import numpy as np

from assoc_accessor.inference.tables.cells import Cells
from assoc_accessor.inference.tables.totals import Margin, Tables, margin_of, with_totals
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Rows
from assoc_accessor.kernels.compiling import deferred_kernel
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.polychoric.likelihood import Observed
from assoc_accessor.methods.polychoric.search import limits, peak

# The rows of a fit: ρ, the correlation of the two columns' scores, the interval, and for each
# column the skewness and excess kurtosis of its scores, and the share of variance that ties take
# from its ranks.
RHO, SCORE, LOW, HIGH, X_SKEW, X_KURTOSIS, X_TIES, Y_SKEW, Y_KURTOSIS, Y_TIES = range(10)
FIT_SIZE = 10


def _thresholds(margin: Margin, n: Floats) -> tuple[Floats, Floats]:
    """Each table's thresholds from -inf to inf, one table after another; each level's mean latent
    value."""
    rows = n[margin.table]
    below = margin.totals.cumsum() - (n.cumsum() - n)[margin.table]
    above = rows - below
    upper = np.where(below <= above, 1, -1) * ndtri(np.minimum(below, above) / rows)
    cuts, place = np.full(upper.size + n.size, -np.inf), np.arange(upper.size) + margin.table
    cuts[place + 1] = upper
    density = np.exp(-0.5 * cuts * cuts) / math.sqrt(2 * math.pi)
    return cuts, (density[place] - density[place + 1]) * rows / margin.totals


def thresholds_and_scores(totals: Floats) -> tuple[Floats, Floats]:
    """The thresholds of levels with these counts, and each level's mean latent value."""
    table = np.zeros(totals.size, np.int64)
    margin = Margin(totals, table, np.array([totals.size]), table[:0])
    return _thresholds(margin, totals.sum(keepdims=True))


def _shapes(margin: Margin, scores: Floats, n: Floats) -> tuple[Floats, Floats]:
    """The scores' variance; and their skewness, their excess kurtosis and the share of ties."""
    squares = scores * scores
    second, third, fourth = (
        margin.by_table(margin.totals * power) / n
        for power in (squares, squares * scores, squares * squares)
    )
    ties = margin.by_table(margin.totals * margin.totals * margin.totals) / n**3
    return second, np.array([third / second**1.5, fourth / second**2 - 3, ties])


def _fit(tables: Tables, measured: Floats | None, fitted: Mask, quantile: float) -> Floats:
    """With `measured` values, each cell is one row, and has a row of the table to itself."""
    rows, columns, n = tables.rows, tables.columns, tables.n
    x, x_scores = _thresholds(rows, n) if measured is None else (measured, measured)
    y, y_scores = _thresholds(columns, n)
    fits = np.full((FIT_SIZE, n.size), np.nan)
    x_variance, fits[X_SKEW : X_TIES + 1] = _shapes(rows, x_scores, n)
    y_variance, fits[Y_SKEW : Y_TIES + 1] = _shapes(columns, y_scores, n)
    products = tables.counts * x_scores[rows.of_cell] * y_scores[columns.of_cell]
    covariance, variances = tables.by_table(products) / n, x_variance * y_variance
    fits[SCORE] = np.clip(covariance / np.sqrt(variances), -1.0, 1.0)

    # Each table has one more threshold than levels.
    row = rows.of_cell + tables.table * (measured is None)
    seen = Observed(tables, row, columns.of_cell + tables.table, x, y, measured is not None)
    z = peak(seen, np.where(fitted, covariance / variances, np.nan))
    fits[RHO] = np.tanh(z)
    if not math.isnan(quantile):
        fits[LOW : HIGH + 1] = np.tanh(limits(seen, z, quantile) if quantile else z)
    fits[:, ~fitted] = np.nan
    return fits.T


@np.errstate(all="ignore")  # thresholds end at infinity, and a constant column has no variance
def fit_tables(cells: Cells, quantile: float) -> Floats:
    """(tables, FIT_SIZE). `quantile` is the normal score of a confidence limit, or NaN for none."""
    tables = with_totals(cells)
    return _fit(tables, None, tables.vary, quantile)


@np.errstate(all="ignore")
def fit_serial(
    unit_vectors: Floats,
    codes: Rows,
    ix: Ints,
    iy: Ints,
    quantile: float,
    repeats: Floats | None = None,
) -> Floats:
    """The same for centred unit vectors x against gap-free levels y, with any repeats of rows."""
    n, values = unit_vectors.shape[1], unit_vectors[ix]
    table = np.arange(ix.size).repeat(n)
    counts = np.ones(values.size) if repeats is None else repeats[ix].ravel()
    rows = Margin(counts, table, np.full(ix.size, n), np.arange(values.size))
    columns = margin_of(codes[iy].ravel(), counts, table, ix.size)
    tables = Tables(rows.starts, counts, table, rows, columns, rows.by_table(counts))
    fitted = (columns.sizes > 1) & values.any(axis=1)
    fits = _fit(tables, values.ravel() * math.sqrt(n - 1), fitted, quantile)
    fits[fitted, X_TIES] = 0.0
    return fits


def shared_levels(x: Floats, y: Floats, ix: Ints, iy: Ints, most: Ints) -> Ints:
    """How many values x has on each pair's complete rows, counting no further than `most` + 1."""
    found = np.empty(ix.size, np.int64)
    _count_values(x, y, ix, iy, most, np.empty(most.max() + 1), found)
    return found


@deferred_kernel
def _count_values(
    x: Floats, y: Floats, ix: Ints, iy: Ints, most: Ints, seen: Floats, found: Ints
) -> None:
    for pair in range(ix.size):
        count = 0
        for row in range(x.shape[1]):
            value, place = x[ix[pair], row], 0
            if math.isnan(value) or math.isnan(y[iy[pair], row]):
                continue
            while place < count and seen[place] != value:
                place += 1
            seen[place] = value
            count = most[pair] + 1 if math.isinf(value) else count + (place == count)
            if count > most[pair]:
                break
        found[pair] = count
