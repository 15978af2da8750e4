"""Compile ahead of time, by making the usual calls on small made-up data."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.accessors.docstrings import MethodLike
from assoc_accessor.accessors.functions import pair
from assoc_accessor.engine.alerts import AssocWarning
from assoc_accessor.inference.options import Options
from assoc_accessor.methods.protocols import UnitVectors
from assoc_accessor.methods.record import Measure
from assoc_accessor.methods.registry import MEASURES, find_measure

# Measures choose their kernels and tests by the rows and the number of pairs.
_SHAPES = ((7, 3), (50, 8), (200, 3), (700, 8), (2_100, 2))
_WIDE = (70, 100)  # has enough pairs for a table of t tests
_LAYOUTS: Any = ("C", "F")
_MOST_SECONDS = 0.2  # for a shape's statistics; slower ones are left out
_OPTIONS: dict[str, Any] = {"n_resamples": 19, "n_jobs": 1, "progress": False}


def _tables(rows: int, columns: int) -> Iterator[pd.DataFrame]:
    """Measurements, ratings and a mix, both related and not, with gaps and without."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, columns))
    values[:, 1] += 4 * values[:, 0]
    ratings = np.digitize(values, [-1.0, 0.0, 1.0]).astype(float)
    for table in (values, ratings, np.where(np.arange(columns) % 2, np.exp(values), ratings)):
        for given in (table, np.where(np.eye(rows, columns), np.nan, table)):
            # pandas hands over one layout read-only and the other as a copy; each compiles apart.
            yield from (
                pd.DataFrame(np.array(given, order=order), copy=False) for order in _LAYOUTS
            )


def _warm(measure: Measure) -> None:
    estimator = measure._method(Options()).estimator
    for rows, columns in _SHAPES + ((_WIDE,) if estimator.get(UnitVectors) else ()):
        if columns**2 * estimator.seconds(rows) < _MOST_SECONDS:
            for table in _tables(rows, columns):
                table.assoc.matrix(measure, **_OPTIONS)
                table.assoc.top(2, measure, **_OPTIONS)
                table.assoc.corrwith(0, measure, **_OPTIONS)
                pair(table[0], table[1], measure, **_OPTIONS)
    import xarray as xr

    # A map is large enough to be transposed or swept only if the measure is quick.
    cells = 2_000 if estimator.get(UnitVectors) else 4
    values = np.random.default_rng(0).normal(size=(50, cells))
    for kind in (np.float32, np.float64):
        field = xr.DataArray(values.astype(kind), dims=["time", "cell"])
        field.assoc.corr(field.mean("cell"), measure, **_OPTIONS)


def warmup(methods: MethodLike | Iterable[MethodLike] | None = None) -> None:
    """Compile the kernels of default calls now, rather than on first use.

    They are kept on disk for this kind of processor, in ``NUMBA_CACHE_DIR`` if that is set. Other
    options, such as resampling or slopes, may still compile a few more.

    Parameters
    ----------
    methods : str, settings, or a list of them, optional
        By default every measure, which takes some minutes.

    Examples
    --------
    >>> aa.warmup("pearson")
    """
    given: Any = MEASURES if methods is None else methods
    several = isinstance(given, Iterable) and not isinstance(given, str)
    measures = list(map(find_measure, given if several else [given]))
    with warnings.catch_warnings(action="ignore", category=AssocWarning):
        for measure in measures:
            _warm(measure)
