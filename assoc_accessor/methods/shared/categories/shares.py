"""A share of dependence between 0 and 1, as V², U and η² are: what inference needs to know of it.

Kernels find all of this in their one pass over a table, so tests by formula and intervals need no
rows, and work on tables that were added up over partitions.
"""

from typing import NamedTuple

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Floats


class Share(NamedTuple):
    """The estimates of a measure on categories, each with a value for every pair."""

    statistic: Floats
    share: Floats  # before any root or correction; this is what tests compare
    dof: Floats
    chi2_scale: Floats  # the share times this has the classic χ² distribution
    # The share's cumulants over all orders of the rows.
    null_mean: Floats
    null_variance: Floats
    null_third: Floats
    jump: Floats  # the most that one row can add to χ² or η², in its standard deviations
    on_lattice: Floats  # 1 if y too has few values, so that the share has few
    # The share's variance is about 4·spread·θ·(1 − θ)ᵖ/n when the population's is θ.
    spread: Floats
    power: Floats  # p: 1 where a miss is a whole level, and 2 where misses can be small
    # Bias beyond the null mean, which dependence brings where it gathers rows in rare cells.
    excess: Floats
    # One row total and one column total of a 2 × 2 table; otherwise NaN.
    row_total: Floats
    column_total: Floats


ESTIMATES = ("statistic", *(f"_{name}" for name in Share._fields[1:]))
TESTED = ("_share",)


def shares_of(batch: Batch) -> Share:
    return Share(*batch.estimates[: len(ESTIMATES)])
