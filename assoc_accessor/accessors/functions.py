"""The calls that need no pandas or xarray receiver."""

from typing import Any, Unpack

import pandas as pd

from assoc_accessor.accessors.docstrings import MethodLike, with_shared_parameters
from assoc_accessor.calls.pairs import array_pair
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.options.keywords import Keywords
from assoc_accessor.methods.registry import DEFAULT_RECORDS, MEASURES
from assoc_accessor.results.pair import Pair


@with_shared_parameters
def pair(x: Any, y: Any, method: MethodLike = "pearson", **options: Unpack[Keywords]) -> Pair:
    """Measure the association of two variables, with its p-value and interval.

    Parameters
    ----------
    x, y : array-like
        Of shape (n,), or (n, p) for a multivariate measure, or (n, n) with a "precomputed"
        metric. Rows with a gap are dropped. Two Series align on their index.
    {method}

    Returns
    -------
    Pair

    {options}

    Examples
    --------
    >>> result = aa.pair([1, 2, 3, 4], [10, 20, 30, 50], "spearman")
    >>> result.statistic, round(result.pvalue, 4), result.test
    (1.0, 0.0833, 'exact')
    """
    return array_pair(Call(method, options), x, y)


def methods() -> pd.DataFrame:
    """List the measures, with the tests and intervals that each one offers.

    Returns
    -------
    DataFrame
        Indexed by name, with the columns ``range``, ``symmetric``, ``multivariate``, ``detects``,
        ``cost`` (per pair of n rows), ``tests`` (for ``pvalue=``) and ``intervals`` (for ``ci=``).

    Examples
    --------
    >>> aa.methods().loc["pearson", "intervals"]
    ('fisher', 'bootstrap', 'influence')
    """
    records = list(DEFAULT_RECORDS.values())
    columns = {
        "range": [record.bounds for record in records],
        "symmetric": [record.symmetric for record in records],
        "multivariate": [record.multivariate for record in records],
        "detects": [record.detects for record in records],
        "cost": [record.cost for record in records],
        "tests": [tuple(record.tests) for record in records],
        "intervals": [tuple(record.intervals) for record in records],
    }
    return pd.DataFrame(columns, pd.Index(list(MEASURES), name="method"))
