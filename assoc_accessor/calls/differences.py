"""The difference of two associations between the columns of a table."""

from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.calls.pairs import frame_pair
from assoc_accessor.engine.tasks import now_or_later
from assoc_accessor.inputs.adapters.labels import place_of
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.options.row_options import SECOND_PAIR
from assoc_accessor.results.pair import Pair


def _places(columns: pd.Index, pair: Any, name: str) -> list[int]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            f'{name} must be the labels of two columns, such as ("x", "y"), not {pair!r}.'
        )
    return [place_of(columns, label) for label in pair]


def _labelled(result: Any, labels: tuple[Any, Any]) -> Any:
    if isinstance(result, Pair):
        return Pair(
            {name: result[name] for name in result.fields}, result.attrs, labels, None, result.notes
        )
    return result


def frame_difference(call: Call, frame: Any, first: Any, second: Any) -> Any:
    one, two = _places(frame.columns, first, "first"), _places(frame.columns, second, "second")
    if method_record(call.method).symmetric:  # so a shared column can be x in both
        one = one[::-1] if one[0] not in two and one[1] in two else one
        two = two[::-1] if two[1] == one[0] else two
    if one == two:
        raise ValueError(f"first and second are the same pair, {first!r}. Name two that differ.")
    not_shared = two[1:] if one[0] == two[0] else two
    x, y, *second_pair = frame.columns[np.array(one + not_shared)]
    call = call._replace(keywords={**call.keywords, SECOND_PAIR: second_pair})
    result = frame_pair(call, frame, x, y)
    return now_or_later(_labelled, "pair", result, (tuple(first), tuple(second)))
