"""Give each pair of a batch the test and the interval that its plan calls for."""

from collections.abc import Iterator

import numpy as np

from assoc_accessor.engine.plan import COVARIANCE, DRAWN_TESTS, Plan
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.effective_n import independent_share
from assoc_accessor.kernels.arrays import Array, Floats, Mask
from assoc_accessor.methods.record import Choice
from assoc_accessor.methods.registry import TESTS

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


def _pvalues(plan: Plan, batch: Batch, test: str) -> dict[str, Array]:
    method = plan.method
    names = ("pvalue", *method.component_pvalues)
    pvalues = np.empty((len(names), batch.pairs.size))
    codes = np.empty(batch.pairs.size, np.int8)
    choice = method.choose_test(batch) if test == "auto" else [(test, True)]
    for name, where, part in _split(batch, choice):
        skipped = plan.formulas_only and name in DRAWN_TESTS
        pvalues[:, where] = np.nan if skipped else method.tests[name](part)
        codes[where] = TESTS.index(name)
    codes[np.isnan(pvalues[0])] = 0
    pvalues = np.minimum(np.maximum(pvalues, _SMALLEST_PVALUE), 1.0)
    return dict(zip(names, pvalues, strict=True), test=codes)


def _interval_choice(plan: Plan, batch: Batch, interval: str) -> Choice:
    method = plan.method
    if interval != "auto":
        return [(interval, True)]
    if not method.intervals:
        return []
    choice = method.choose_interval(batch)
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
    if plan.options.alternative != "two-sided":
        greater = plan.options.alternative == "greater"
        rows[int(greater), ~np.isnan(rows[int(greater)])] = highest if greater else lowest
    return dict(zip(("ci_low", "ci_high", *COVARIANCE), rows[:used], strict=False))


def infer(plan: Plan, batch: Batch) -> dict[str, Array]:
    """The p-value, interval and effective-n fields of a batch whose statistics are all numbers."""
    worth = plan.method.worth
    n_effective = worth(batch.estimates) if worth else batch.n.astype(np.float64)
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
    return fields
