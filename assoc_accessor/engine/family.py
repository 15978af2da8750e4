"""Adjust the p-values of a whole result, each distinct test counted once."""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import each_chunk, task
from assoc_accessor.inference.adjustment import Adjustment
from assoc_accessor.kernels.arrays import Floats


def _fit(kind: str, *parts: Floats) -> Adjustment:
    return Adjustment(kind, np.concatenate(parts))


def _known(pvalues: Floats) -> Floats:
    return pvalues[~np.isnan(pvalues)]


def _apply(pvalues: Floats, adjustment: Adjustment) -> Floats:
    return adjustment(pvalues)


def _upper_triangle(pvalues: Any) -> Any:
    if isinstance(pvalues, da.Array):
        rows, columns = (da.arange(sum(sizes), chunks=(sizes,)) for sizes in pvalues.chunks[-2:])
    else:
        rows, columns = map(np.arange, pvalues.shape[-2:])
    return np.where(rows[:, None] < columns, pvalues, np.nan)


def adjust_family(plan: Plan, family: Sequence[Fields], itself: bool = False) -> None:
    """Add `pvalue_adjusted` to each, if asked for.

    With `itself`, the last two axes run over the same variables.
    """
    kind = plan.options.adjust
    if not kind:
        return
    distinct = [fields["pvalue"] for fields in family]
    if itself and plan.method.symmetric:
        distinct = list(map(_upper_triangle, distinct))
    if not any(isinstance(pvalues, da.Array) for pvalues in distinct):
        adjustment = _fit(kind, *map(_known, distinct))
        for fields in family:
            fields["pvalue_adjusted"] = adjustment(fields["pvalue"])
        return
    chunks = [part for p in distinct for part in da.asarray(p).to_delayed(False).ravel()]
    fitted = task(_fit, kind)(kind, *map(task(_known, "pvalues"), chunks))
    for fields in family:
        pvalues = da.asarray(fields["pvalue"])
        fields["pvalue_adjusted"] = each_chunk("adjust", _apply, pvalues, float, fitted)
