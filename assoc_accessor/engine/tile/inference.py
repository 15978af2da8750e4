"""Give each pair of a batch the test and the interval that its plan calls for."""

from collections.abc import Iterator
from typing import Any, Generic, NamedTuple

import numpy as np

from assoc_accessor.engine.plan import COVARIANCE, Fields, Plan
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.inversion import implied_pvalues
from assoc_accessor.inference.procedures import CHOSEN, TEST_NAMES, Interval, Menu, Needs, P, Test
from assoc_accessor.inference.resampling.floor import below_the_floor
from assoc_accessor.inference.variance.effective_n import effective_fraction
from assoc_accessor.kernels.arrays import Floats, Mask
from assoc_accessor.kernels.special import ndtr, ndtri

FEWEST_EFFECTIVE_ROWS = 2  # any two points lie on a line
_SMALLEST_PVALUE = np.finfo(np.float64).tiny


class _Assigned(NamedTuple, Generic[P]):
    """A procedure, and the pairs that get it."""

    procedure: P
    where: Mask | slice
    batch: Batch


def _assign(menu: Menu[P], asked: str, batch: Batch) -> Iterator[_Assigned[P]]:
    """Each pair gets the first procedure that suits it."""
    left: Mask | None = None
    for procedure, suits in menu.choose(asked, batch):
        suited = batch.pairs.size if suits is True else np.count_nonzero(suits)
        if left is None and suited == batch.pairs.size:
            yield _Assigned(procedure, slice(None), batch)
            return
        if not suited:
            continue
        left = np.ones(batch.pairs.size, bool) if left is None else left
        chosen = left & suits
        if chosen.any():
            yield _Assigned(procedure, chosen, batch.select(chosen))
            left &= ~chosen


def _run_test(plan: Plan, test: Test, batch: Batch) -> Floats | float:
    if test.needs is not Needs.DRAWS:
        return test.run(batch)
    if plan.formulas_only:
        return np.nan
    return below_the_floor(batch, test.run(batch))


def _pvalues(plan: Plan, batch: Batch, tests: list[_Assigned[Test]]) -> Fields:
    pvalues = np.empty((len(plan.pvalue_fields), batch.pairs.size))
    codes = np.empty(batch.pairs.size, np.int8)
    for test, where, part in tests:
        pvalues[:, where], codes[where] = _run_test(plan, test, part), test.code
    if plan.options.autocorrelation and not plan.draws_test:
        pvalues[:, batch.n_effective <= FEWEST_EFFECTIVE_ROWS] = 1.0
    codes[np.isnan(pvalues[0])] = 0
    pvalues = np.minimum(np.maximum(pvalues, _SMALLEST_PVALUE), 1.0)
    return dict(zip(plan.pvalue_fields, pvalues, strict=True), test=codes)


def _test_for_zero(plan: Plan, batch: Batch, fields: Fields) -> None:
    """Raise, in place, the p-values that the robust interval does not bear out."""
    interval, pvalues, codes = plan.intervals.fixed("robust"), fields["pvalue"], fields["test"]
    of_independence = np.flatnonzero(codes != TEST_NAMES.index("jackknife"))
    if interval and of_independence.size:
        implied = implied_pvalues(interval, batch.select(of_independence))
        larger = implied > pvalues[of_independence]
        raised = of_independence[larger]
        pvalues[raised], codes[raised] = implied[larger], TEST_NAMES.index("interval")


def _limits(plan: Plan, batch: Batch, intervals: list[_Assigned[Interval]]) -> Fields:
    names = ("ci_low", "ci_high", *COVARIANCE)
    rows, used = np.full((len(names), batch.pairs.size), np.nan), 2
    for interval, where, part in intervals:
        found = interval.run(part)
        rows[: len(found), where], used = found, max(used, len(found))
    lowest, highest = plan.method.bounds
    rows[:2] = np.minimum(np.maximum(rows[:2], lowest), highest)
    low, high = rows[0], rows[1]
    if plan.options.autocorrelation:
        too_persistent = np.isnan(low) & (batch.n_effective < batch.n)
        low[too_persistent], high[too_persistent] = lowest, highest
    if plan.options.alternative == "greater":
        high[~np.isnan(high)] = highest
    elif plan.options.alternative == "less":
        low[~np.isnan(low)] = lowest
    return dict(zip(names, rows[:used], strict=False))


def _follow_test(plan: Plan, batch: Batch, fields: Fields) -> None:
    """Stretch the limits to 0 where the default test finds nothing at their level."""
    low, high = fields["ci_low"], fields["ci_high"]
    apart = ((low > 0) | (high < 0)).nonzero()[0]
    if not apart.size:
        return
    if plan.test in CHOSEN:
        pvalues = fields["pvalue"][apart]
    else:
        part = batch.select(apart)
        pvalues = _pvalues(plan, part, list(_assign(plan.tests, "auto", part)))["pvalue"]
    unsure = apart[pvalues >= 1 - plan.options.confidence_level - 1e-12]
    low[unsure], high[unsure] = np.minimum(low[unsure], 0), np.maximum(high[unsure], 0)


def _allow_for_removal(plan: Plan, assigned: _Assigned[Any], fields: Fields) -> None:
    """Widen, in place, what a procedure gave that does not count the removed degrees of freedom.

    Residuals vary in fewer directions than shuffled ones do, so the statistic's variance is
    (n − 1)/(n − 1 − removed) times what the draws show. That is applied on the normal scale.
    """
    (procedure, where, batch), method = assigned, plan.method
    if "dof_removed" in procedure.honours and "dof_removed" in method.honours:
        return
    dof = np.maximum(batch.n - 1, 1)
    shrinkage = np.sqrt(np.maximum(dof - batch.design.dof_removed, 1) / dof)
    if isinstance(procedure, Test):
        sides = 1 if method.estimator.signed and plan.options.alternative != "two-sided" else 2
        for name in plan.pvalue_fields:
            pvalues = fields[name][where]
            widened = sides * ndtr(shrinkage * ndtri(pvalues / sides))
            fields[name][where] = np.maximum(widened, pvalues)
    else:
        for name in ("ci_low", "ci_high"):
            widened = batch.statistic + (fields[name][where] - batch.statistic) / shrinkage
            fields[name][where] = np.clip(widened, *method.bounds)


def _with_error(plan: Plan, batch: Batch) -> Batch:
    """Find once the error that the test and the interval share. A measure has at most one."""
    for asked, menu in ((plan.test, plan.tests), (plan.interval, plan.intervals)):
        fixed = menu.fixed(asked)
        for procedure in [fixed] if fixed else menu.values() if asked else ():
            if procedure.error:
                return batch.having(error=procedure.error(batch))
    return batch


def infer(plan: Plan, batch: Batch) -> Fields:
    """The p-value, interval and effective-n fields of a batch whose statistics are all numbers."""
    n_effective, dof_removed = batch.equal_rows, batch.design.dof_removed
    if plan.options.autocorrelation:
        n_effective = n_effective * effective_fraction(batch)
    if dof_removed:
        n_effective = n_effective / batch.n * np.maximum(batch.n - dof_removed, 0)
    batch = batch.having(n_effective=n_effective)
    fields: Fields = {"n_effective": n_effective} if "n_effective" in plan.fields else {}
    tests, intervals = [], []
    batch = _with_error(plan, batch)
    if "dof" in plan.fields:
        whole_design = np.full(batch.pairs.size, batch.design.clusters.dof)
        fields["dof"] = whole_design if batch.error is None else batch.error[-1]
    if plan.test:
        tests = list(_assign(plan.tests, plan.test, batch))
        fields |= _pvalues(plan, batch, tests)
    if plan.inverts_interval:
        _test_for_zero(plan, batch, fields)
    if plan.interval:
        intervals = list(_assign(plan.intervals, plan.interval, batch))
        fields |= _limits(plan, batch, intervals)
    robust = plan.inverts_interval and plan.intervals.fixed("robust")
    follows_test = any(one.procedure.follows_test for one in intervals)
    if plan.interval in CHOSEN and (follows_test or plan.intervals.fixed(plan.interval) is robust):
        _follow_test(plan, batch, fields)
    for assigned in (*tests, *intervals) if dof_removed else ():
        _allow_for_removal(plan, assigned, fields)
    return fields
