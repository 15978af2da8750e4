"""From a call's method and keywords to its plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from assoc_accessor.engine.partial_plan import PartialPlan
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.parts import check_parts
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.combinations import check_combination, check_difference
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.options.keywords import read_options
from assoc_accessor.inputs.options.row_options import ENSEMBLE, ROW_KEYWORDS, SECOND_PAIR, Kind
from assoc_accessor.methods.difference import Difference
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.registry import find_measure


def _plan(method: Any, options: Options, second_columns: int) -> Plan:
    measure = find_measure(method)
    if options.contrast or second_columns:
        check_difference(options, second_columns)
        measure = Difference(measure, second_columns)
        if options.block_size and options.pvalue in ("auto", "robust"):
            options = replace(options, pvalue="asymptotic")  # on the spread of a block bootstrap
    plan = (PartialPlan if options.partial else Plan)(measure, options)
    check_parts(plan)
    check_combination(plan)
    return plan


_remembered_plan = lru_cache(maxsize=64)(_plan)  # a loop over small pairs asks again and again


def make_plan(method: Any, keywords: Mapping[str, Any], widths: Mapping[str, int]) -> Plan:
    """`widths` has the number of columns of each of the `ROW_KEYWORDS` that was given."""
    to_honour = {}
    for keyword, width in widths.items():
        option = ROW_KEYWORDS[keyword]
        if option.kind is Kind.AMOUNT and width != 1:
            raise ValueError(f"{keyword} must be one column, not {width}. Combine them into one.")
        if option.must_be_honoured:
            to_honour[option.field] = width
    if keywords.get("scope") == "within":
        to_honour["covariates"] = to_honour.get("covariates", 0) + 1
    options = read_options(keywords, to_honour)
    by_names = all(isinstance(name, str | None) for name in (method, options.pvalue, options.ci))
    return (_remembered_plan if by_names else _plan)(method, options, widths.get(SECOND_PAIR, 0))


def ensemble_plan(method: Any, keywords: Mapping[str, Any], widths: Mapping[str, int]) -> Plan:
    """With the times as clusters. A test or an interval for independent rows gives way."""
    keywords, widths = {**keywords, ENSEMBLE: True}, {**widths, "cluster": 1}
    unnamed = {name: "auto" for name in ("pvalue", "ci") if keywords.get(name)}
    record = make_plan(method, keywords | unnamed, widths).method
    for keyword, menu in (("pvalue", record.tests), ("ci", record.intervals)):
        asked = keywords.get(keyword) or ""
        if asked in menu and "cluster" not in menu[asked].honours:
            keywords[keyword] = "auto"
            note(
                f"{keyword}={asked!r} would count the pooled members as independent, so this call "
                f'uses {keyword}="auto", which takes each time as a cluster. Pass that instead.'
            )
    return make_plan(method, keywords, widths)


def method_record(method: Any) -> Method:
    """What is known of a measure before its options are."""
    return make_plan(method, {}, {}).method
