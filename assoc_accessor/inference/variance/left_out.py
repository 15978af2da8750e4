"""The rows' influences on any measure, from its values with rows left out."""

from collections.abc import Sequence

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.protocols import LeftOut
from assoc_accessor.inference.resampling.draws import random_order
from assoc_accessor.inference.resampling.recompute import on_each_set
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats, Ints

# A measure with no short cut leaves out this many sets of rows, which fixes its error to 7%.
MOST_SETS = 100
# The rows' influences count each interplay of two rows twice (Efron & Stein 1981). For ranks and
# medians that overstates the variance by about this many rows' worth.
_OVERCOUNT = 3.5


def fisher_scale(values: Floats, n: int, bounded: bool) -> Floats:
    """No finite sample shows that an association is perfect, so ±1 is pulled in by one swap."""
    return np.arctanh(np.clip(values, 1 / n**3 - 1, 1 - 1 / n**3)) if bounded else values


def recomputed_without(batch: Batch, sets: Sequence[Ints]) -> Floats:
    """(estimates, pairs, sets), computed again without each of these sets of rows."""
    every = np.arange(batch.rows, dtype=np.int32)
    sizes = [batch.rows - rows.size for rows in sets]
    return on_each_set(batch, sizes, lambda place: np.delete(every, sets[place]))


def without_each_row(batch: Batch, short_cut: LeftOut, bounded: bool) -> Floats:
    """(pairs, n): the statistic without each row, on Fisher's scale, less any constant."""
    n, left = batch.rows, short_cut.values(batch)
    if not short_cut.linearised:
        # Where a column turns constant without a row, nothing is left of the association.
        return fisher_scale(np.nan_to_num(left), n, bounded)
    # Just short of ±1, the slope of Fisher's scale alone would blow the variance up.
    slope = 1 / np.maximum(1 - batch.statistic**2, 2 * n**0.5 * left.std(axis=1) + 1e-12)
    return left * slope[:, None] if bounded else left


def _without_random_sets(batch: Batch, size: int, bounded: bool) -> Floats:
    n = batch.rows
    order = random_order(batch.options.seed, "jackknife", n) if size > 1 else np.arange(n)
    sets = order[: n - n % size].reshape(-1, size)
    return fisher_scale(np.nan_to_num(recomputed_without(batch, list(sets))[0]), n, bounded)


def row_influences(batch: Batch, bounded: bool) -> Floats:
    """(pairs, rows or sets of them), whose squares add up to the variance on Fisher's scale."""
    n, short_cut = batch.rows, batch.estimator.get(LeftOut)
    if short_cut:
        size, left = 1, without_each_row(batch, short_cut, bounded)
    else:
        size = -(-n // MOST_SETS)
        left = _without_random_sets(batch, size, bounded)
    scale = (n - size) / size / left.shape[1]
    if batch.estimator.ordinal or not short_cut:
        scale *= n / (n + _OVERCOUNT)
    # The influences carry any weights already; persistence and removals are left to count.
    inflation = batch.equal_rows / positive(batch.n_effective)
    return (left - left.mean(axis=1, keepdims=True)) * np.sqrt(scale * inflation)[:, None]
