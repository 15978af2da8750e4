"""A call's method and keywords, checked, with its weights and covariates as bare numbers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.engine.jobs import Resources
from assoc_accessor.engine.partial_plan import PartialPlan
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import each_chunk, is_lazy
from assoc_accessor.engine.tile.parts import check_parts
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.adapters.labels import is_label, places_of
from assoc_accessor.inputs.adapters.pandas.variables import (
    LABELLED,
    added_columns,
    as_table_or_array,
    read_values,
)
from assoc_accessor.inputs.combinations import check_combination, check_difference
from assoc_accessor.inputs.options.keywords import check_names, read_options, read_resources
from assoc_accessor.inputs.options.schedule_keywords import SECOND_PAIR
from assoc_accessor.inputs.schedules.groups import Groups, table_groups
from assoc_accessor.inputs.time.periods import matched_places
from assoc_accessor.inputs.values.columns import required_numbers
from assoc_accessor.inputs.values.misread import check_separator
from assoc_accessor.inputs.values.nominal import tagged_covariates
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.methods.difference import Difference
from assoc_accessor.methods.registry import find_measure

CONDITIONS = ("weights", "covariates", SECOND_PAIR)
_EPSILON = float(np.finfo(np.float32).eps)


class Request(NamedTuple):
    plan: Plan
    resources: Resources
    design: Design = PLAIN_ROWS
    groups: Groups | None = None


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
    """`widths` has the number of columns of each of the `CONDITIONS` that was given."""
    check_one_weight(widths.get("weights", 1))
    # A second pair is part of the measure, not an option on it.
    options = read_options(keywords, {k: v for k, v in widths.items() if k != SECOND_PAIR})
    by_names = all(isinstance(name, str | None) for name in (method, options.pvalue, options.ci))
    return (_remembered_plan if by_names else _plan)(method, options, widths.get(SECOND_PAIR, 0))


def condition_title(name: str) -> str:
    return "second" if name == SECOND_PAIR else name


def check_one_weight(columns: int) -> None:
    if columns != 1:
        raise ValueError(f"weights must be one column, not {columns}. Combine them into one.")


def weight_values(column: pd.Series) -> Floats:
    """Weights count by their ratios, so they cannot be shifted or coded as other columns are."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        raise TypeError(
            f"weights must be numbers or durations, not {column.dtype}. Convert them, for instance "
            "with .astype(float)."
        )
    values, offset, _ = required_numbers(column, "'weights'", ordinal=False)
    return values.astype(np.float64) + offset


def _rounding(weights: Floats) -> float:
    """How far below zero single precision may leave a weight of 0, such as cos 90° = −4e-08.

    A cosine's error is set by its range of 1, even on a polar cap where all the weights are small.
    """
    largest = weights.max(initial=0, where=np.isfinite(weights))
    return _EPSILON * max(largest, min(1, 1_000 * largest))


def checked_values(given: Array, name: str, plan: Plan) -> Floats:
    """The (…, n, k) values of one of the `CONDITIONS`. A row of weight 0 becomes a gap."""
    values = np.array(given, np.float64, order="C")
    if name == "weights":
        if (refused := (values < -_rounding(values)) | np.isinf(values)).any():
            raise ValueError(
                f"weights must be finite and not negative, but one is {values[refused][0]:g}. Clip "
                "them at 0, or set such rows to NaN."
            )
        values[values <= 0] = np.nan
    if name == "covariates" and np.isinf(values).any() and not plan.method.estimator.ordinal:
        raise ValueError("covariates hold infinity. Replace it with NaN to leave those rows out.")
    return values


def design_of(given: Mapping[str, Any], plan: Plan) -> Design:
    """From the NumPy or dask values of those `CONDITIONS` that were given."""
    checked: dict[str, Any] = {}
    for name, values in given.items():
        if is_lazy(values):
            whole = values.rechunk(
                -1 if values.ndim == 2 else {values.ndim - 1: -1}, method="tasks"
            )
            checked[name.lstrip("_")] = each_chunk(
                "design", checked_values, whole, float, name, plan
            )
        else:
            checked[name.lstrip("_")] = checked_values(values, name, plan)
    return Design(**checked) if checked else PLAIN_ROWS


def side_by_side(parts: list[Any]) -> Any:
    """Join (…, n, k) NumPy or dask arrays, whose leading axes broadcast."""
    cells = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(part, (*cells, part.shape[-1])) for part in parts], -1)


def read_request(
    method: Any, keywords: Mapping[str, Any], read: Callable[[Any, str], Array]
) -> Request:
    """`read` gives the (n, k) values of a weights or covariates argument, given it and its name."""
    check_names(keywords)
    given = {
        name: read(keywords[name], name) for name in CONDITIONS if keywords.get(name) is not None
    }
    plan = make_plan(method, keywords, {name: values.shape[-1] for name, values in given.items()})
    return Request(plan, read_resources(keywords), design_of(given, plan))


def row_values(rows: Any, step: str | None, value: Any, name: str) -> Array:
    """(n, k) values for the rows of a table or array. Labels that `value` lacks become gaps."""
    if isinstance(value, list) and value and all(hasattr(item, "name") for item in value):
        return np.hstack([row_values(rows, step, item, name) for item in value])
    if isinstance(value, str):
        raise TypeError(f"{name}={value!r} names a column, but there is no frame. Pass the values.")
    value = as_table_or_array(value, name)
    if name == "weights":
        values = np.array([weight_values(column) for _, column in pd.DataFrame(value).items()]).T
    else:
        values = read_values(tagged_covariates(value), name, ordinal=False)
    values = values if values.ndim == 2 else values[:, None]
    if isinstance(value, LABELLED) and isinstance(rows, LABELLED):
        places = matched_places(rows.index, value.index, step, ("the data", name))
        return np.where(places[:, None] < 0, np.nan, values[places])
    if len(values) != len(rows):
        raise ValueError(
            f"{name} has {len(values):,} rows and the data has {len(rows):,}. Give one value for "
            "each row, or a Series, which aligns on its index."
        )
    return values


def named_columns(columns: pd.Index, value: Any, name: str) -> list[int]:
    """The places of the columns that a weights or covariates argument names, if it names any."""
    if isinstance(value, list):
        all_labels = name != "weights" and all(is_label(columns, item) for item in value)
        names = all_labels or any(isinstance(item, str | tuple) for item in value)
    else:
        names = value is not None and (np.isscalar(value) or is_label(columns, value))
    return places_of(columns, value) if names else []


def frame_request(
    frame: pd.DataFrame, method: Any, keywords: Mapping[str, Any]
) -> tuple[Request, list[int]]:
    """The request, and the places of the columns that it uses as weights, covariates or groups."""
    check_separator(frame)
    taken: list[int] = []

    def read(value: Any, name: str) -> Array:
        places = named_columns(frame.columns, value, name)
        taken.extend(places)
        if name == SECOND_PAIR:
            return added_columns(make_plan(method, {}, {}), [frame.iloc[:, at] for at in places])
        return row_values(
            frame, keywords.get("step"), frame.iloc[:, places] if places else value, name
        )

    request = read_request(method, keywords, read)
    groups, keys = table_groups(frame, keywords.get("by"), request.plan.options.step)
    return request._replace(groups=groups), taken + keys


def refuse_precomputed(plan: Plan) -> None:
    if plan.method.estimator.precomputed:
        raise ValueError(
            "A precomputed matrix describes one variable, so it suits a lone pair only. "
            "Use aa.pair(x_matrix, y_matrix, method)."
        )
