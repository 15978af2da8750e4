"""The one rule: what a call asks for is honoured by its measure, test and interval, or refused.

The advice in each refusal comes from what the other measures, tests and intervals honour.
"""

from collections.abc import Iterable
from typing import Any, Literal

from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import CHOSEN, Interval, Menu, Needs, Procedure, Test
from assoc_accessor.methods.protocols import Slope
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.registry import DEFAULT_RECORDS, MEASURES, offering

_MOST_INTERVAL_DRAWS = 1_000_000  # a pair's are held together, to be sorted


def methods_honouring(option: str) -> str:
    if option == "covariates":
        return listing(name for name, one in MEASURES.items() if one._conditioning.takes_covariates)
    return offering(lambda method: option in method.honours)


def check_row_options(method: Method, names: Iterable[str]) -> None:
    for option in names:
        if option not in method.honours:
            others = methods_honouring(option)
            advice = f"the methods that can are {others}" if others else "no method can"
            raise ValueError(f"{method.name!r} cannot use {option}; {advice}.")


def check_measure(method: Method, options: Options) -> None:
    if options.scope == "within" and "covariates" not in method.honours:
        raise ValueError(
            f'scope="within" takes the cluster as a covariate, which {method.name!r} cannot use; '
            f"the methods that can are {methods_honouring('covariates')}."
        )
    if options.scope == "between" and method.estimator.precomputed:
        raise ValueError(
            'scope="between" needs the values, not a precomputed matrix. Build the matrices from '
            "the clusters' means."
        )
    check_row_options(method, options.row_options)
    _check_offered(method, options, "pvalue", method.tests)
    _check_offered(method, options, "ci", method.intervals)
    if options.alternative == "less" and not method.estimator.signed:
        raise ValueError(
            f"{method.name!r} has no sign, so only large values show dependence and "
            "alternative='less' has no meaning. Choose 'two-sided' or 'greater'."
        )
    if options.slope and options.weighted and not method.get(Slope):
        raise ValueError(
            f"{method.name!r} has no weighted slope. Use 'pearson', or pass slope=None."
        )
    if options.slope and not method.get(Slope):
        raise ValueError(
            f"{method.name!r} has no slope; the methods that have one are "
            f"{offering(lambda other: other.get(Slope))}."
        )
    if options.adjust and options.pvalue is None:
        raise ValueError("adjust= corrects p-values, so it cannot go with pvalue=None.")
    if options.pvalue == "phase" and method.estimator.precomputed:
        raise ValueError(
            'pvalue="phase" needs the series, not a precomputed matrix. Use block_size=.'
        )
    if options.autocorrelation and "autocorrelation" not in method.honours:
        raise ValueError(
            f"An effective sample size does not hold its level with {method.name!r}. Use "
            'block_size= or pvalue="phase"; autocorrelation= suits '
            f"{methods_honouring('autocorrelation')}."
        )


def _check_offered(method: Method, options: Options, keyword: str, menu: Menu[Any]) -> None:
    """Refuse a procedure that the measure lacks, or that cannot take the call's row options."""
    asked, able = getattr(options, keyword), menu.honouring(*options.row_options)
    # "auto" needs something to choose from, unless the measure has nothing under any options.
    choices = [*(CHOSEN if able or not menu else ()), *able, None]
    if isinstance(asked, str | None) and asked in choices:
        return
    refusals = {**method.tests.refusals, **method.intervals.refusals}
    reason = refusals.get(asked) if isinstance(asked, str) else None
    if isinstance(asked, str) and (asked in menu or asked in CHOSEN):
        own_reason = asked in menu and menu[asked].why_not
        reason = own_reason or f"it does not allow for {' with '.join(options.row_options)}"
    why = f": {reason.rstrip('.')}." if reason else f".{suggestion(asked, choices)}"
    raise ValueError(
        f"{method.name!r} does not offer {keyword}={asked!r}{why} Choose from {listing(choices)}."
    )


def _resamples_blocks(procedure: Procedure) -> bool:
    return "block_size" in procedure.honours


def permitted(
    method: Method, options: Options, keyword: Literal["pvalue", "ci"]
) -> tuple[str | None, Menu[Any]]:
    """What `pvalue` or `ci` means in this call, and the procedures that honour all its options."""
    asked = getattr(options, keyword)
    menu: Menu[Any] = method.tests if keyword == "pvalue" else method.intervals
    menu = menu.honouring(*options.row_options)
    if asked == "robust" and not menu.robust:
        asked = "auto"
    # Given both remedies for serial dependence, the test takes blocks and the interval the formula.
    takes_blocks = options.block_size and (keyword == "pvalue" or not options.autocorrelation)
    if asked in CHOSEN and takes_blocks and (in_blocks := menu.honouring("block_size")):
        asked = list(in_blocks)[-1]  # the bootstrap, if it is offered beside subsamples
    if not options.autocorrelation:
        return asked, menu
    menu = menu.keeping(
        lambda one: (
            "autocorrelation" in one.honours or (options.block_size and _resamples_blocks(one))
        )
    )
    if asked not in (None, *CHOSEN, *menu):
        cheapest_first = sorted(menu.values(), key=lambda one: (one.needs, _resamples_blocks(one)))
        raise ValueError(
            f"{keyword}={asked!r} treats the rows as independent, so it cannot honour "
            f"autocorrelation=. Choose from {listing(one.name for one in cheapest_first)}, or "
            "resample with block_size=."
        )
    return asked, menu


def _block_procedures() -> str:
    spelled = {
        f'{keyword}="{name}"': None
        for method in DEFAULT_RECORDS.values()
        for keyword, menu in (("pvalue", method.tests), ("ci", method.intervals))
        for name in menu.honouring("block_size")
    }
    *most, last = spelled
    return f"{', '.join(most)} and {last}"


def check_resampling(options: Options, test: Test | None, interval: Interval | None) -> None:
    """Given the procedures that the call names. Only one of them need take `block_size`."""
    if options.block_size and not any(one and _resamples_blocks(one) for one in (test, interval)):
        raise ValueError(
            f"block_size acts on {_block_procedures()}, and this call uses none of them. "
            "Choose one, or leave block_size out."
        )
    draws = options.n_resamples or 0
    if interval and interval.needs is Needs.DRAWS and draws > _MOST_INTERVAL_DRAWS:
        raise ValueError(
            f"An interval holds its draws in memory, so takes at most {_MOST_INTERVAL_DRAWS:,};"
            f" n_resamples is {draws:,}. Lower it, or pass ci=None."
        )
