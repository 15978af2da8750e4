"""One side of a lone pair: a column, a block of columns or a precomputed matrix."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.engine.sides import Side
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.alignment.axes import labels_along
from assoc_accessor.inputs.libraries import is_instance
from assoc_accessor.inputs.schedules.timelines import RowLabels
from assoc_accessor.inputs.values.columns import required_block, required_numbers
from assoc_accessor.inputs.values.nominal import may_be_nominal, named_column
from assoc_accessor.inputs.values.numbers import array_numbers
from assoc_accessor.inputs.values.roles import check_named
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.registry import offering

LABELLED = (pd.Series, pd.DataFrame)


class Variable(NamedTuple):
    values: Array  # (n,) or (n, d)
    label: Hashable
    given: Any  # as the user passed it, less any unshared rows: what a plot should show
    coding: str = ""  # which of a nominal column's two levels is 1

    @property
    def side(self) -> Side:
        return Side(self.values[None], [self.label])


def as_table_or_array(data: Any, name: str) -> Any:
    """A Series or DataFrame if it has labels or odd types, else a plain numeric array."""
    if is_instance(data, "xarray", "DataArray"):
        from assoc_accessor.inputs.adapters.xarray.decoding import decoded

        data = decoded(data, name)
        if data.ndim in (1, 2) and data.dims[0] in data.indexes:
            return data.to_pandas().set_axis(labels_along(data, data.dims[0]))
        data = data.data  # categories keep their order
    if isinstance(data, LABELLED):
        return data
    if isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(data).array
    if isinstance(data, np.ma.MaskedArray):
        # As objects, wide integers keep their digits beside the gaps.
        wide = data.dtype.kind in "iu" and data.itemsize == 8
        gaps: dict[str, Any] = {"M": np.datetime64("NaT", "s"), "m": np.timedelta64("NaT", "s")}
        gap: Any = gaps.get(
            data.dtype.kind, np.nan if data.dtype.kind in "fiub" and not wide else None
        )
        data = np.where(data.mask, gap, data.data)
    try:
        array = np.asarray(data)
        if array.dtype.kind in "SU" and not isinstance(data, np.ndarray):
            array = np.array(data, object)  # or a NaN among the labels would become "nan"
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length. Pad them with NaN.") from None
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} has shape {array.shape}; pass one of shape (n,) or (n, p).")
    return array


def read_values(data: Any, name: str, ordinal: bool) -> Array:
    """(n,) or (n, d) numbers, from what `as_table_or_array` gives."""
    if isinstance(data, np.ndarray) and data.dtype.kind in "fiub":
        values = array_numbers(data.T, ordinal).values.T
    elif data.ndim == 1:
        values = required_numbers(pd.Series(data, copy=False), name, ordinal).values
    else:
        values = required_block(pd.DataFrame(data), ordinal).values.T
    if values.ndim == 2 and not values.shape[1]:
        raise ValueError(f"{name} has no columns. Pass at least one.")
    return values


def _checked_matrix(values: Array, name: str) -> Array:
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(
            f"A precomputed matrix must be square, n × n, but {name} has shape {values.shape}. "
            "scipy.spatial.distance.squareform expands a condensed one."
        )
    matrix = np.asarray(values, np.float64)
    if not np.isfinite(matrix).all():
        raise ValueError(
            f"The precomputed matrix {name} holds NaN or infinity. Drop those rows and columns "
            "from both matrices."
        )
    if np.abs(matrix - matrix.T).max(initial=0) > 1e-6 * np.abs(matrix).max(initial=0):
        raise ValueError(
            f"A precomputed matrix must be symmetric, but {name} is not. If it should be, use "
            "(m + m.T) / 2."
        )
    return matrix if (matrix == matrix.T).all() else matrix / 2 + matrix.T / 2


def _if_nominal(data: Any, name: str, role: Role) -> tuple[Any, str]:
    column = data
    if data.ndim == 2 and data.shape[1] == 1:
        column = data.iloc[:, 0] if isinstance(data, pd.DataFrame) else data[:, 0]
    if column.ndim == 1 and may_be_nominal(column.dtype):
        return named_column(pd.Series(column, copy=False), name, role)
    return data, ""


def read_variable(method: Method, data: Any, default: str, role: Role) -> Variable:
    if isinstance(data, pd.DataFrame):
        label = tuple(data.columns) if data.shape[1] != 1 else data.columns[0]
    else:
        label = getattr(data, "name", None)
    label = default if label is None or method.estimator.precomputed else label
    coded, coding = _if_nominal(data, repr(label), role)
    values = read_values(coded, repr(label), method.estimator.ordinal)
    if method.estimator.precomputed:
        return Variable(_checked_matrix(values, default), label, None)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim == 2 and not method.multivariate:
        raise ValueError(
            f"{method.name!r} relates single columns, but {default} is a block of "
            f"{values.shape[1]} columns. Pass one column, or use a multivariate method: "
            f"{offering(lambda other: other.multivariate)}."
        )
    check_named(values, repr(label), role)
    return Variable(values, label, data, coding)


def second_variables(method: Method, frame: pd.DataFrame, name: str) -> Array:
    """(n, k): the y of a second pair, or its x and its y."""
    columns = zip(frame.items(), method.roles[-frame.shape[1] :], strict=True)
    values = [read_variable(method, column, name, role).values for (_, column), role in columns]
    return np.array(values, np.float64).T


def row_labels(data: Any, name: str) -> RowLabels:
    return RowLabels(data.index if isinstance(data, LABELLED) else None, len(data), name)
