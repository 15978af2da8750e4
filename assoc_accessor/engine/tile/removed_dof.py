"""Make shuffles and draws allow for the degrees of freedom that `remove` has used."""

import numpy as np
from scipy.special import ndtr, ndtri

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.inference.batch import Batch
from assoc_accessor.methods.record import SHARED_TEST_CODES

_SHUFFLES = [SHARED_TEST_CODES[name] for name in ("exact", "permutation")]


def allow_for_removal(plan: Plan, batch: Batch, fields: Fields) -> None:
    """Widen, in place, the tests and intervals that take no account of `n_effective`.

    Residuals vary in fewer directions than shuffled ones do, so the statistic's variance is
    (n − 1)/(n − 1 − removed) times what the draws show. That is applied on the normal scale.
    """
    method, options = plan.method, plan.options
    kept = np.sqrt(np.maximum(batch.n - 1 - options.removed, 1) / np.maximum(batch.n - 1, 1))
    heedless = not method.effective_n_intervals
    if plan.test:
        sides = 1 if method.estimator.signed and options.alternative != "two-sided" else 2
        where = np.isin(fields["test"], _SHUFFLES) | heedless
        for name in plan.pvalue_fields:
            widened = sides * ndtr(kept * ndtri(fields[name] / sides))
            fields[name] = np.where(where, np.maximum(widened, fields[name]), fields[name])
    if plan.interval and (heedless or plan.draws_interval):
        for name in ("ci_low", "ci_high"):
            widened = batch.statistic + (fields[name] - batch.statistic) / kept
            fields[name] = np.clip(widened, *method.bounds)
