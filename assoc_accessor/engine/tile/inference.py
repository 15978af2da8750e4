"""Give each pair of a batch the test and the interval that its plan calls for."""

from collections.abc import Iterator

import numpy as np

from assoc_accessor.engine.plan import CHOSEN, COVARIANCE, DRAWN_TESTS, EFFECTIVE_N_TESTS, Plan
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.resampling.floor import below_the_floor
from assoc_accessor.inference.tails import on_fewer_rows
from assoc_accessor.inference.variance.effective_n import independent_share
from assoc_accessor.kernels.arrays import Array, Floats, Mask
from assoc_accessor.methods.record import Choice
from assoc_accessor.methods.registry import TESTS

FEWEST_EFFECTIVE_ROWS = 2  # any two points lie on a line
_SMALLEST_PVALUE = np.finfo(np.float64).tiny


def _split(batch: Batch, choice: Choice) -> Iterator[tuple[str, Mask | slice, Batch]]:
    """Yield each name with the pairs for which it is the first match."""
    left: Mask | None = None
    for name, suits in choice:
        suited = batch.pairs.size if suits is True else np.count_nonzero(suits)
        if left is None and suited == batch.pairs.size:
            yield name, slice(None), batch
            return
        if not suited:
            continue
        left = np.ones(batch.pairs.size, bool) if left is None else left
        chosen = left & suits
        if chosen.any():
            yield name, chosen, batch.select(chosen)
            left &= ~chosen


def _test_choice(plan: Plan, batch: Batch, test: str) -> Choice:
    method = plan.method
    if test not in CHOSEN:
        return [(test, True)]
    choice = ((test == "robust" and method.choose_robust_test) or method.choose_test)(batch)
    if plan.options.autocorrelation:
        return [*(entry for entry in choice if entry[0] in EFFECTIVE_N_TESTS), ("asymptotic", True)]
    return choice


def _run_test(plan: Plan, name: str, batch: Batch) -> Floats:
    pvalues = plan.method.tests[name](batch)
    if name == "table" and (plan.options.autocorrelation or plan.options.removed):
        share = batch.n_effective / batch.equal_rows
        return on_fewer_rows(pvalues, share, plan.options.alternative)
    if name == "permutation" and plan.options.adjust and plan.options.pvalue in CHOSEN:
        return below_the_floor(batch, pvalues)
    return pvalues


def _pvalues(plan: Plan, batch: Batch, test: str) -> dict[str, Array]:
    names = plan.pvalue_fields
    pvalues = np.empty((len(names), batch.pairs.size))
    codes = np.empty(batch.pairs.size, np.int8)
    for name, where, part in _split(batch, _test_choice(plan, batch, test)):
        skipped = plan.formulas_only and name in DRAWN_TESTS
        pvalues[:, where] = np.nan if skipped else _run_test(plan, name, part)
        codes[where] = TESTS.index(name)
    if plan.options.autocorrelation and test not in DRAWN_TESTS:
        pvalues[:, batch.n_effective <= FEWEST_EFFECTIVE_ROWS] = 1.0
    codes[np.isnan(pvalues[0])] = 0
    pvalues = np.minimum(np.maximum(pvalues, _SMALLEST_PVALUE), 1.0)
    return dict(zip(names, pvalues, strict=True), test=codes)


def _interval_choice(plan: Plan, batch: Batch, interval: str) -> Choice:
    method = plan.method
    if interval not in CHOSEN:
        return [(interval, True)]
    if not method.intervals:
        return []
    robust = interval == "robust" and method.choose_robust_interval
    choice = (robust or method.choose_interval)(batch)
    if plan.options.autocorrelation:
        fit = method.effective_n_intervals
        return [*(entry for entry in choice if entry[0] in fit), (fit[0], True)]
    return choice


def _limits(plan: Plan, batch: Batch, interval: str) -> dict[str, Floats]:
    rows, used = np.full((5, batch.pairs.size), np.nan), 2
    for name, where, part in _split(batch, _interval_choice(plan, batch, interval)):
        found = plan.method.intervals[name](part)
        rows[: len(found), where], used = found, max(used, len(found))
    lowest, highest = plan.method.bounds
    rows[:2] = np.minimum(np.maximum(rows[:2], lowest), highest)
    if plan.options.autocorrelation:
        rows[:2, np.isnan(rows[0]) & (batch.n_effective < batch.n)] = [[lowest], [highest]]
    if plan.options.alternative != "two-sided":
        greater = plan.options.alternative == "greater"
        rows[int(greater), ~np.isnan(rows[int(greater)])] = highest if greater else lowest
    return dict(zip(("ci_low", "ci_high", *COVARIANCE), rows[:used], strict=False))


def _follow_test(plan: Plan, batch: Batch, fields: dict[str, Array]) -> None:
    """Stretch the limits to 0 where the default test finds nothing at their level."""
    low, high = fields["ci_low"], fields["ci_high"]
    apart = ((low > 0) | (high < 0)).nonzero()[0]
    if not apart.size:
        return
    if plan.test in CHOSEN:
        pvalues = fields["pvalue"][apart]
    else:
        pvalues = _pvalues(plan, batch.select(apart), "auto")["pvalue"]
    unsure = apart[pvalues >= 1 - plan.options.confidence_level - 1e-12]
    low[unsure], high[unsure] = np.minimum(low[unsure], 0), np.maximum(high[unsure], 0)


def infer(plan: Plan, batch: Batch) -> dict[str, Array]:
    """The p-value, interval and effective-n fields of a batch whose statistics are all numbers."""
    n_effective = batch.equal_rows
    if plan.options.autocorrelation:
        n_effective = n_effective * independent_share(batch)
    if plan.options.removed:
        n_effective = n_effective / batch.n * np.maximum(batch.n - plan.options.removed, 0)
    batch = batch.having(n_effective=n_effective)
    fields: dict[str, Array] = {"n_effective": n_effective} if "n_effective" in plan.fields else {}
    if plan.test:
        fields |= _pvalues(plan, batch, plan.test)
    if plan.interval:
        fields |= _limits(plan, batch, plan.interval)
    if plan.method.interval_follows_test and plan.interval in CHOSEN:
        _follow_test(plan, batch, fields)
    return fields
