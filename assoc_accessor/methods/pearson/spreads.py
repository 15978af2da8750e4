"""A test of a correlation of scores whose spreads may follow the covariates."""

from dataclasses import replace

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.procedures import EFFECTIVE_N, Test
from assoc_accessor.inference.products import inner_products
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.variance.errors import Error
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import AssumptionCheck
from assoc_accessor.methods.record import Method

# Both are from simulation on skewed and heavy-tailed columns, at n = 60 and 300. Without the first
# rare values that miss each other are found; without the second they reject 1 to 2%.
_LEAST_VARIANCE = 0.7  # of that under independence
_DISCOUNT = 0.5  # of the largest product, which would otherwise set its own standard error


def _by_random_signs(batch: Batch) -> Floats:
    """Compare the sum of the rows' products with its size if each could have had either sign."""
    x, y = batch.x.prepared.unit**2, batch.y.prepared.unit**2
    squares = inner_products(x, y, batch.pairs)
    largest = inner_products(x * x, y * y, batch.pairs) / np.maximum(squares, 1e-300)
    ratio = np.maximum(batch.n * (squares - _DISCOUNT * largest), _LEAST_VARIANCE)
    dof = positive(batch.n_effective - 1)
    return Error(ratio / dof, dof).pvalue(batch.statistic, batch.options.alternative)


def _wild_test(batch: Batch) -> Floats:
    return by_complete_groups(batch, _by_random_signs)


def for_unequal_spreads(method: Method) -> Method:
    """Pearson's record with this test and the robust interval as its defaults."""
    return replace(
        method,
        tests=method.tests.adding(Test("wild", _wild_test, honours=EFFECTIVE_N), auto="wild"),
        intervals=method.intervals.adding(auto=method.intervals.robust),
        protocols=[one for one in method.protocols if not isinstance(one, AssumptionCheck)],
    )
