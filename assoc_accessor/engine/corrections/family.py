"""Adjust the p-values of a whole result, each distinct test counted once."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.reducers.max_t import strengths
from assoc_accessor.engine.tasks import each_chunk, is_lazy, now_or_later
from assoc_accessor.inference.adjustment import Adjustment
from assoc_accessor.inference.max_t import adjusted_pvalues, count_draws, merge_exceedances
from assoc_accessor.kernels.arrays import Floats, Ints


def _distinct_tests(pvalues: Floats, mirrored: bool) -> Floats:
    return (pvalues[..., ~np.tri(pvalues.shape[-1], dtype=bool)] if mirrored else pvalues).ravel()


def adjust_family(plan: Plan, family: Sequence[Fields], itself: bool = False) -> None:
    """Add `pvalue_adjusted` to each, if asked for.

    With `itself`, the last two axes run over the same variables.
    """
    kind = plan.options.adjust
    if not kind:
        return
    given, mirrored = [fields["pvalue"] for fields in family], itself and plan.method.symmetric
    if any(map(is_lazy, given)):
        from assoc_accessor.engine.corrections.lazy import adjusted_lazily  # it imports dask

        adjusted: Any = adjusted_lazily(kind, given, mirrored)
    else:
        tests = np.concatenate([_distinct_tests(pvalues, mirrored) for pvalues in given])
        adjusted = map(Adjustment(kind, tests), given)
    for fields, values in zip(family, adjusted, strict=True):
        fields["pvalue_adjusted"] = values


def _by_max_t(plan: Plan, statistic: Floats, n: Ints, pvalues: Floats, exceedances: Any) -> Floats:
    """Never below a cell's own p-value, which may come from a formula."""
    observed = strengths(plan, statistic, n)
    return np.maximum(adjusted_pvalues(exceedances, count_draws(plan.options), observed), pvalues)


def adjust_by_max_t(plan: Plan, family: Sequence[Fields], exceedances: Sequence[Any]) -> None:
    """Add `pvalue_adjusted` to each, from what the draws show in every part of the family."""
    merged, adjust = (
        now_or_later(merge_exceedances, "max-t", *exceedances),
        partial(_by_max_t, plan),
    )
    for fields in family:
        statistic, n, pvalues = fields["statistic"], fields["n"], fields["pvalue"]
        if is_lazy(merged):
            import dask.array as da

            statistic, n, pvalues = map(da.asarray, (statistic, n, pvalues))
            adjusted: Any = each_chunk("adjust", adjust, statistic, float, n, pvalues, merged)
        else:
            adjusted = adjust(statistic, n, pvalues, merged)
        fields["pvalue_adjusted"] = adjusted
