"""Refuse the options on rows that a measure, or another option, leaves without a meaning."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from assoc_accessor.engine.plan import Plan
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.roles import ORDERED_PAIR


def check_combination(plan: Plan) -> None:
    options, name = plan.options, plan.method.name
    if options.remove and plan.method.roles != ORDERED_PAIR:
        raise ValueError(
            f"remove= subtracts a fit, and {name!r} takes columns as categories, from which "
            'nothing can be subtracted. Use a measure of ordered columns, or by="time.season" and '
            "the like."
        )
    on_rows = options.step or options.remove or options.by or options.window
    if on_rows and plan.method.estimator.precomputed:
        raise ValueError(
            "step=, remove=, by= and window= need the series, not a precomputed matrix. Select the "
            "matrices' rows and columns yourself."
        )
    if options.clustered and options.block_size and not options.ensemble:
        raise ValueError(
            "With cluster= or strata=, draws move whole clusters, so block_size= has no part. "
            "Leave it out: rows may depend on each other in any way inside a cluster."
        )
    if options.clustered and options.autocorrelation == "spatial":
        raise ValueError(
            'autocorrelation="spatial" and cluster= are two ways to allow for cells that resemble '
            "each other. Choose one."
        )
    if options.trend and (trends := [one for one in options.remove if one != "season"]):
        raise ValueError(f'remove="{trends[0]}" leaves no trend to find. Remove "season" alone.')
    if options.slope and options.remove and plan.rescoring.ranking:
        raise ValueError(
            f'With remove=, conditioning="flexible" gives {name!r} percentiles, which have no '
            'slope. Use conditioning="linear", or method="pearson".'
        )
    if options.n_covariates and plan.method.estimator.precomputed:
        raise ValueError(
            "covariates= needs the values, not a precomputed matrix. Build the matrices from "
            "residuals."
        )
    if options.trend and options.keeps_spectrum:
        raise ValueError(
            'Time has no spectrum to keep, so a trend cannot take pvalue="phase", nor adjust="max" '
            'with autocorrelation=. Use block_size=, or autocorrelation= with adjust="bh".'
        )
    resampled = options.block_size or options.keeps_spectrum
    if options.autocorrelation == "spatial" and (resampled or options.trend):
        raise ValueError(
            'autocorrelation="spatial" is for a pattern correlation. It cannot go with a trend, '
            'block_size=, pvalue="phase" or adjust="max", which run along one dim.'
        )


def check_difference(options: Options, second_columns: int) -> None:
    if options.contrast and second_columns:
        raise ValueError("A difference takes no contrast=. Pass by= alone for one in each group.")
    if options.partial and second_columns:
        raise ValueError("A difference takes no partial=True. Name the covariates instead.")
    if options.slope or options.adjust == "max":
        raise ValueError(
            'A difference has no slope=, and adjust="max" draws from no association rather than '
            'from two equal ones. Leave those out; "holm" also controls any false discovery.'
        )


def check_units(plan: Plan, columns: Iterable[tuple[Hashable, Any]]) -> None:
    """Given each column's label and type. Dates and levels are read on no scale that users know."""
    for label, dtype in columns if plan.options.slope else ():
        if (
            dtype.kind in "mM"
            or isinstance(dtype, pd.PeriodDtype)
            or getattr(dtype, "ordered", False)
        ):
            raise TypeError(
                f"A slope needs units, and {quoted(label)} has type {dtype}. Leave it out or "
                "convert it to numbers; for a slope per year, make it the index and use "
                ".assoc.trend()."
            )
