"""Adjust the p-values of a whole result, each distinct test counted once."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from assoc_accessor.engine.lazy_family import adjusted_lazily
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tasks import key_prefix, task
from assoc_accessor.inference.adjustment import Adjustment
from assoc_accessor.inference.max_t import (
    adjusted_pvalues,
    count_draws,
    merge_covers,
    strengths_of,
)
from assoc_accessor.kernels.arrays import Floats, Ints

_MERGED_AT_ONCE = 16


def _by_maxima(plan: Plan, cover: Floats, statistic: Floats, n: Ints, pvalues: Floats) -> Floats:
    """Never below a cell's own p-value, which may come from a formula."""
    strengths = strengths_of(
        statistic, n, plan.options, plan.method.estimator.signed, plan.method.bounds
    )
    return np.maximum(adjusted_pvalues(cover, count_draws(plan.options), strengths), pvalues)


def _tests(pvalues: Floats, mirrored: bool) -> Floats:
    return (pvalues[..., ~np.tri(pvalues.shape[-1], dtype=bool)] if mirrored else pvalues).ravel()


def adjust_family(plan: Plan, family: Sequence[Fields], itself: bool = False) -> None:
    """Add `pvalue_adjusted` to each, if asked for.

    With `itself`, the last two axes run over the same variables.
    """
    kind = plan.options.adjust
    if not kind:
        return
    given, mirrored = [fields["pvalue"] for fields in family], itself and plan.method.symmetric
    if any(isinstance(pvalues, da.Array) for pvalues in given):
        adjusted: Any = adjusted_lazily(kind, list(map(da.asarray, given)), mirrored)
    else:
        adjusted = map(
            Adjustment(kind, np.concatenate([_tests(p, mirrored) for p in given])), given
        )
    for fields, values in zip(family, adjusted, strict=True):
        fields["pvalue_adjusted"] = values


def adjust_by_maxima(plan: Plan, family: Sequence[Fields], covers: Sequence[Any]) -> None:
    """Add `pvalue_adjusted` to each, from what the draws show in every part of the family."""
    lazy = any(isinstance(cover, Delayed) for cover in covers)
    while len(covers) > 1:
        merge = task(merge_covers, "maxima") if lazy else merge_covers
        covers = [
            merge(*covers[at : at + _MERGED_AT_ONCE])
            for at in range(0, len(covers), _MERGED_AT_ONCE)
        ]
    for fields in family:
        given = [fields[name] for name in ("statistic", "n", "pvalue")]
        if lazy:
            axes = tuple(range(given[0].ndim))
            fields["pvalue_adjusted"] = da.blockwise(
                *(partial(_by_maxima, plan), axes, covers[0], None),
                *(part for values in given for part in (da.asarray(values), axes)),
                meta=np.empty((0,) * len(axes)),
                token=key_prefix("adjust"),
            )
        else:
            fields["pvalue_adjusted"] = _by_maxima(plan, covers[0], *given)
