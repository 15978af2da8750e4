"""A test of a correlation of scores whose spreads may follow the covariates."""

from dataclasses import replace

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.procedures import EFFECTIVE_N, Test
from assoc_accessor.inference.products import inner_products
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.variance.fisher import t_pvalue
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import AssumptionCheck
from assoc_accessor.methods.record import Method

_FEWEST_TERMS = 6.0


def _by_random_signs(batch: Batch) -> Floats:
    """Compare the sum of the rows' products with its size if each could have had either sign.

    Its variance is never taken as less than under independence: rare values can all miss each
    other by chance. The tail is that of a correlation with the same kurtosis.
    """
    x, y = batch.x.prepared.unit**2, batch.y.prepared.unit**2
    squares = inner_products(x, y, batch.pairs)
    fourths = inner_products(x * x, y * y, batch.pairs)
    variance = np.maximum(squares * batch.n, 1.0) / np.maximum(batch.n_effective - 1, 1)
    terms = 3 * squares**2 / np.maximum(fourths, 1e-300) - 2
    terms = np.maximum(terms, _FEWEST_TERMS)
    r = batch.statistic / np.sqrt(variance * terms)
    # With one sign throughout, the sum would pass for certain.
    terms = np.maximum(terms, 2 * r * r * terms)
    r = batch.statistic / np.sqrt(variance * terms)
    return t_pvalue(r, terms - 1, batch.options.alternative)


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
