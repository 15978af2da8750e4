"""The adapter for a lone pair: two variables, or two columns or blocks of a frame."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.plan import Plan
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.adapters.labels import places_of
from assoc_accessor.inputs.adapters.pandas.rows import PandasRows
from assoc_accessor.inputs.adapters.pandas.variables import (
    LABELLED,
    Variable,
    as_table_or_array,
    read_variable,
    row_labels,
)
from assoc_accessor.inputs.adapters.panels import spread_over
from assoc_accessor.inputs.adapters.protocol import Call, Columns
from assoc_accessor.inputs.alignment.matching import same_labels
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.reading import TableLabels
from assoc_accessor.inputs.schedules.lags import shared_rows
from assoc_accessor.inputs.schedules.scheduling import RowIndex, SetsOfRows, needs_schedule
from assoc_accessor.inputs.values.nominal import joined_codings
from assoc_accessor.inputs.values.totals import check_totals, probed


def columns_named(frame: pd.DataFrame, labels: Any) -> Any:
    places = places_of(frame.columns, labels)
    return frame.iloc[:, places[0] if len(places) == 1 else places]


def _check_totals(variables: list[Variable], index: pd.Index) -> None:
    blocks = (np.atleast_2d(variable.values.T) for variable in variables)
    check_totals([column for block in blocks for column in probed(block)], index)


class PandasPair(PandasRows):
    """With a `frame`, x and y are its labels. Its labels are the two `Variable`s."""

    takes_precomputed = True

    def __init__(self, call: Call, x: Any, y: Any, frame: pd.DataFrame | None = None) -> None:
        if frame is None:
            x, self._y = as_table_or_array(x, "x"), as_table_or_array(y, "y")
            self._x = spread_over(x, self._y, call)
            super().__init__(call, self._x, None, None if self._x is x else self._y)
        else:
            super().__init__(call, frame, frame)
            self._x, self._y = columns_named(frame, x), columns_named(frame, y)

    def needs_schedule(self, plan: Plan) -> bool:
        index = (
            self._y.index if self._index is None and isinstance(self._y, LABELLED) else self._index
        )
        if plan.method.estimator.precomputed:
            # Its rows cannot be sorted without its columns, by their dates or by their clusters.
            return needs_schedule(replace(plan.options, row_columns=()), None, self.call.lags)
        return needs_schedule(plan.options, index, self.call.lags)

    def columns(self, plan: Plan, scheduled: bool) -> Columns:
        x, y, kept_rows, method = self._x, self._y, None, plan.method
        check_units(
            plan, ((name, one.dtype) for name, one in (("x", x), ("y", y)) if one.ndim == 1)
        )
        both_labelled = self._index is not None and isinstance(y, LABELLED)
        if both_labelled and not scheduled:
            kept_rows, y_rows = shared_rows(*self.index(plan.options).sides, self.call.is_grouped)
            if method.estimator.precomputed and all(one.shape[1:] == (len(one),) for one in (x, y)):
                x, y = x.iloc[:, kept_rows], y.iloc[:, y_rows]
            x, y = x.iloc[kept_rows], y.iloc[y_rows]
        first = read_variable(method, x, "x", method.roles[0])
        second = read_variable(method, y, "y", method.roles[1])
        if not scheduled and len(x) != len(y):
            raise ValueError(
                f"x has {len(x):,} rows and y has {len(y):,}, but they must have the same length. "
                "Mark gaps with NaN, or pass two Series, which align on their index."
            )
        if self._index is not None and not method.estimator.precomputed:
            same_rows = not scheduled or (both_labelled and same_labels(x.index, y.index))
            _check_totals([first, second] if same_rows else [first], x.index)
        return Columns(first.side, second.side, (first, second), (1, 1), kept_rows)

    def index(self, options: Options) -> RowIndex:
        return RowIndex(row_labels(self._x, "x"), row_labels(self._y, "y"))

    def with_set_labels(self, labels: Any, sets: SetsOfRows, options: Options) -> Any:
        """A pair with a result for each lag, group or window is labelled as a table is."""
        if not sets.n_sets:
            return labels
        x, y = (pd.Index([variable.label], tupleize_cols=False) for variable in labels)
        coding = joined_codings(*(variable.coding for variable in labels))
        return TableLabels(x, y, {}, coding, sets.labels())
