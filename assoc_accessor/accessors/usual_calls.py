"""Default calls on small made-up data, chosen to reach every kernel that such calls use."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.accessors.functions import pair
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.roles import Role
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.interpreting import always_compiling
from assoc_accessor.methods.protocols import UnitVectors
from assoc_accessor.methods.record import Measure

# Measures choose their kernels and tests by the rows and the number of pairs.
_USUAL_SHAPE = (50, 4)
_OTHER_SHAPES = ((7, 3), (200, 3), (700, 8), (2_100, 2))
_WIDE_SHAPE = (70, 100)  # has enough pairs for a table of t tests
_MOST_SECONDS = 0.1  # for a shape's statistics; only HHG is slower, and has one kernel for all
_OPTIONS: dict[str, Any] = {"n_resamples": 19, "n_jobs": 1, "progress": False}


def _ratings(normal: Floats) -> Floats:
    return np.digitize(normal, [-1.0, 0.0, 1.0]).astype(float)


# Each kind of column is made from normal values.
_MEASUREMENTS: dict[str, Callable[[Floats], Floats]] = {
    "plain": lambda normal: normal,
    "tied": lambda normal: normal.round(1),
    "skewed": np.exp,
}
_KINDS = _MEASUREMENTS | {
    "ratings": _ratings,
    "binary": lambda normal: (normal > 0).astype(float),
    "nominal": _ratings,
}
# The kinds of x and y, which alternate across a table.
_PAIRINGS = (
    ("plain", "plain"),
    ("tied", "tied"),
    ("ratings", "ratings"),
    ("binary", "binary"),
    ("ratings", "skewed"),
    ("nominal", "nominal"),
    ("nominal", "skewed"),
)


def _takes(role: Role, kind: str) -> bool:
    if role is Role.GROUPS:
        return kind not in _MEASUREMENTS
    return role is Role.EITHER or kind != "nominal"


def _tables(shape: tuple[int, int], pairing: tuple[str, str]) -> Iterator[pd.DataFrame]:
    """One without gaps and one with. The first two columns are closely related, the others not."""
    normal = np.random.default_rng(0).normal(size=shape)
    normal[:, 1] += 4 * normal[:, 0]
    kinds = [pairing[column % 2] for column in range(shape[1])]
    values = np.column_stack([_KINDS[kind](normal[:, column]) for column, kind in enumerate(kinds)])
    nominal = {column: "category" for column, kind in enumerate(kinds) if kind == "nominal"}
    for given in (values, np.where(np.eye(*shape), np.nan, values)):
        table = pd.DataFrame(given)
        yield table.astype(nominal) if nominal else table


def _call_on_maps(measure: Measure, kind: str, cells: int) -> None:
    import xarray as xr

    values = _KINDS[kind](np.random.default_rng(0).normal(size=(_USUAL_SHAPE[0], cells)))
    for dtype in (np.float32, np.float64):
        field = xr.DataArray(values.astype(dtype), dims=["time", "cell"])
        field.assoc.corr(field.isel(cell=0), measure, **_OPTIONS)


@always_compiling()
def make_usual_calls(measure: Measure) -> None:
    method = measure._method(Options())
    pairings = [kinds for kinds in _PAIRINGS if all(map(_takes, method.roles, kinds))]
    for pairing in pairings:
        for table in _tables(_USUAL_SHAPE, pairing):
            table.assoc.corrwith(1, measure, **_OPTIONS)
            pair(table[0], table[1], measure, **_OPTIONS)

    cases = [
        ((rows, columns), pairing)
        for rows, columns in (_USUAL_SHAPE, *_OTHER_SHAPES)
        if columns**2 * method.estimator.seconds(rows) < _MOST_SECONDS
        for pairing in pairings
    ]
    # Only the quickest measures have kernels of their own for many columns or cells.
    is_quick = method.estimator.get(UnitVectors) is not None
    if is_quick:
        cases.append((_WIDE_SHAPE, pairings[0]))
    for shape, pairing in cases:
        for table in _tables(shape, pairing):
            table.assoc.matrix(measure, **_OPTIONS)
            table.assoc.top(5, measure, **_OPTIONS)
    _call_on_maps(measure, kind=pairings[0][0], cells=2_000 if is_quick else 4)
