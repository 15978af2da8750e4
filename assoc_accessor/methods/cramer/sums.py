"""V² and what its interval needs, as sums over the occupied cells. NaN for a constant column."""

import numpy as np

from assoc_accessor.inference.tables.totals import Tables
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.shared.categories.contingency import STRAY_ROWS


def _largest_phi_square(tables: Tables) -> Floats:
    return np.where(tables.vary, np.minimum(tables.rows.sizes, tables.columns.sizes) - 1, np.nan)


def shares(tables: Tables) -> Floats:
    """V², summed from the cells' departures so that it keeps its digits near 0."""
    n, products = tables.n, tables.total_products()
    departures = tables.by_table((n[tables.table] * tables.counts - products) ** 2 / products)
    in_empty_cells = np.maximum(n * n - tables.by_table(products), 0.0)
    share = np.minimum((departures + in_empty_cells) / (n * n * _largest_phi_square(tables)), 1.0)
    # With one cell for each of its levels, one column determines the other.
    determined = np.diff(tables.starts) == np.maximum(tables.rows.sizes, tables.columns.sizes)
    return np.where(determined & tables.vary, 1.0, share)


def spreads(tables: Tables, share: Floats) -> Floats:
    """A row in cell (i, j) moves φ² by 2pᵢⱼ/(pᵢpⱼ) − aᵢ − bⱼ; a and b are means of that ratio."""
    rows, columns, n, most = tables.rows, tables.columns, tables.n, _largest_phi_square(tables)
    products = tables.total_products()
    ratios = n[tables.table] * tables.counts / products
    a, b = (side.by_level(tables.counts * ratios) / side.totals for side in (rows, columns))
    both = a[rows.of_cell] + b[columns.of_cell]
    squares = (2 * ratios - both) ** 2
    observed = tables.by_table(tables.counts * squares) / n

    # For a row that falls at random: first as if every cell were empty.
    at_random = 2 * (1 + share * most) ** 2
    at_random += (rows.by_table(rows.totals * a * a) + columns.by_table(columns.totals * b * b)) / n
    at_random += tables.by_table(products * (squares - both * both)) / (n * n)
    stray = STRAY_ROWS / (n + STRAY_ROWS)
    variance = ((1 - stray) * observed + stray * at_random) / most**2
    seen = np.where(share > 1e-12, variance / (4 * share * (1 - share + 2 * stray * share)), 0.0)
    # No less than near independence. V weighs all levels alike, so the rarest adds its own noise.
    noise = np.minimum(STRAY_ROWS / np.minimum(rows.smallest(), columns.smallest()), 1.0) ** 2
    return np.maximum(seen, (1 - share) / most) * (1 + noise)


def excesses(tables: Tables) -> Floats:
    """Each row meets itself in its cell's square, which adds more to φ² the rarer its levels."""
    added = tables.by_table(tables.counts / tables.total_products())
    by_chance = tables.rows.sizes * tables.columns.sizes / tables.n
    return (added - by_chance) / _largest_phi_square(tables)
