"""Check the keyword options that every call shares."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from assoc_accessor.engine.jobs import Resources
from assoc_accessor.inference.adjustment import ADJUSTMENTS
from assoc_accessor.inference.choices import check_choice, listing, suggestion
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.variance.effective_n import AUTOCORRELATIONS
from assoc_accessor.inputs.options.row_options import ENSEMBLE, SECOND_PAIR
from assoc_accessor.inputs.options.schedule_keywords import AGAINST_TIME, schedule_options
from assoc_accessor.methods.shared.flags import check_flag

MOST_RESAMPLES = 100_000_000


class Keywords(TypedDict, total=False):
    pvalue: str | None
    ci: str | None
    alternative: Literal["two-sided", "greater", "less"]
    confidence_level: float
    adjust: Literal["bh", "by", "holm", "bonferroni", "max"] | None
    min_periods: int | None
    n_resamples: int | None
    p_tol: float | None
    rng: Any
    weights: Any
    covariates: Any
    conditioning: Literal["auto", "linear", "flexible"]
    cluster: Any
    strata: Any
    scope: Literal["total", "between", "within"]
    partial: bool
    autocorrelation: Literal["ar1", "bartlett", "spatial"] | None
    block_size: int | None
    step: Literal["hour", "day", "month", "year", "row"] | None
    remove: str | Sequence[str] | None
    slope: Literal["xy", "yx"] | None
    by: Any
    contrast: tuple[Any, Any] | None
    window: Any
    center: bool
    n_jobs: int | None
    progress: bool | Literal["auto"]


def _whole(keywords: Mapping[str, Any], name: str, least: int) -> int | None:
    value = keywords.get(name)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _fraction(name: str, value: Any, example: float, zero: bool = False) -> float:
    if not isinstance(value, float | numbers.Real) or not (
        0 < float(value) < 1 or (zero and value == 0)
    ):
        raise ValueError(f"{name} must lie between 0 and 1, such as {example}, not {value!r}.")
    return float(value)


def _seed(rng: Any) -> int:
    if isinstance(rng, numbers.Integral) and int(rng) >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed of 0 or more, a NumPy Generator or None, not {rng!r}."
        ) from None


def _choice(keywords: Mapping[str, Any], name: str, *choices: str | None) -> Any:
    if name in keywords:
        check_choice(name, keywords[name], choices)
    return keywords.get(name, choices[0])


def _scope(keywords: Mapping[str, Any]) -> str:
    scope = _choice(keywords, "scope", "total", "between", "within")
    if scope != "total" and keywords.get("cluster") is None:
        raise ValueError(f"scope={scope!r} is a level of the clusters. Pass cluster= as well.")
    return scope


def _conditioning(keywords: Mapping[str, Any]) -> str:
    conditioning = _choice(keywords, "conditioning", "auto", "linear", "flexible")
    is_given = keywords.get("covariates") is not None or keywords.get("scope") == "within"
    is_given = is_given or keywords.get("remove") or keywords.get("partial")
    if conditioning != "auto" and not is_given:
        raise ValueError(
            f"conditioning={conditioning!r} says how to allow for something else. Pass "
            'covariates=, remove=, partial=True or scope="within" as well.'
        )
    return conditioning


def check_names(keywords: Mapping[str, Any]) -> None:
    known = Keywords.__annotations__
    for name in keywords:
        if name not in known and name not in (AGAINST_TIME, SECOND_PAIR, ENSEMBLE):
            hint = suggestion(name, [*known, "method"])
            raise TypeError(f"Unknown option {name!r}.{hint} The options are {listing(known)}.")


def read_options(keywords: Mapping[str, Any], row_columns: Mapping[str, int]) -> Options:
    """`row_columns` has the number of columns of each option with a value for each row."""
    n_resamples, p_tol = _whole(keywords, "n_resamples", 1), keywords.get("p_tol")
    if n_resamples is not None and n_resamples > MOST_RESAMPLES:
        raise ValueError(
            f"n_resamples={n_resamples:,} is above the limit of {MOST_RESAMPLES:,}. "
            'For p-values that small, use pvalue="asymptotic".'
        )
    check_flag("partial", partial := keywords.get("partial", False))
    return Options(
        pvalue=keywords.get("pvalue", "auto"),
        ci=keywords.get("ci", "auto"),
        alternative=_choice(keywords, "alternative", "two-sided", "greater", "less"),
        confidence_level=_fraction(
            "confidence_level", keywords.get("confidence_level", 0.95), 0.95
        ),
        adjust=_choice(keywords, "adjust", None, *ADJUSTMENTS, "max"),
        n_resamples=n_resamples,
        p_tol=None if p_tol is None else _fraction("p_tol", p_tol, 0.001, zero=True),
        seed=_seed(keywords["rng"]) if "rng" in keywords else 0,
        row_columns=tuple((name, count) for name, count in row_columns.items() if count),
        scope=_scope(keywords),
        stratified=keywords.get("strata") is not None,
        ensemble=ENSEMBLE in keywords,
        partial=bool(partial),
        conditioning=_conditioning(keywords),
        shuffles_columns=keywords.get("adjust") == "max",
        autocorrelation=_choice(keywords, "autocorrelation", None, *AUTOCORRELATIONS, "spatial"),
        block_size=_whole(keywords, "block_size", 1),
        **schedule_options(keywords, _whole(keywords, "min_periods", 0)),
    )


def read_resources(keywords: Mapping[str, Any]) -> Resources:
    progress = keywords.get("progress", "auto")
    if not (isinstance(progress, bool) or progress == "auto"):
        raise ValueError(f'progress must be "auto", True or False, not {progress!r}.')
    every_core = keywords.get("n_jobs") == -1  # as joblib spells it
    return Resources(None if every_core else _whole(keywords, "n_jobs", 1), progress)
