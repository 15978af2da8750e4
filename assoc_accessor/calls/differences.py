"""The difference of two associations on the same rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from assoc_accessor.calls.fields import field_map
from assoc_accessor.calls.pairs import frame_pair
from assoc_accessor.engine.tasks import is_lazy, task
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.options.plans import make_plan
from assoc_accessor.inputs.options.schedule_keywords import SECOND_PAIR
from assoc_accessor.results.pair import Pair

if TYPE_CHECKING:
    import xarray as xr


def _places(columns: pd.Index, pair: Any, name: str) -> list[int]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            f'{name} must be the labels of two columns, such as ("x", "y"), not {pair!r}.'
        )
    return [place_of(columns, label) for label in pair]


def _labelled(result: Any, labels: tuple[Any, Any]) -> Any:
    if isinstance(result, Pair):
        return Pair({name: result[name] for name in result.fields}, result.attrs, labels, None)
    return result


def frame_difference(frame: Any, first: Any, second: Any, method: Any, keywords: Any) -> Any:
    one, two = _places(frame.columns, first, "first"), _places(frame.columns, second, "second")
    if make_plan(method, {}, {}).method.symmetric:  # so a shared column can be x in both
        one = one[::-1] if one[0] not in two and one[1] in two else one
        two = two[::-1] if two[1] == one[0] else two
    if one == two:
        raise ValueError(f"first and second are the same pair, {first!r}. Name two that differ.")
    x, y, *added = frame.columns[np.array(one + two[one[0] == two[0] :])]
    result = frame_pair(frame, x, y, method, {**keywords, SECOND_PAIR: added})
    label = task(_labelled, "pair") if is_lazy(frame) else _labelled
    return label(result, (tuple(first), tuple(second)))


def field_difference(
    x: xr.DataArray, first: Any, second: Any, method: Any, dim: Any, keywords: Any
) -> xr.Dataset:
    import xarray as xr

    if second is None or isinstance(second, pd.DataFrame | xr.Dataset | dict | str):
        raise TypeError(f"second must be a DataArray or a Series, not {type(second).__name__}.")
    return field_map(x, first, method, dim, None, {**keywords, SECOND_PAIR: [second]})
