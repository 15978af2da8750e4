"""The parameters that every call shares, written once and set into each docstring."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from assoc_accessor.methods.record import Measure
from assoc_accessor.methods.registry import MEASURES

Call = TypeVar("Call", bound=Callable[..., Any])
MethodLike: TypeAlias = str | Measure | Callable[[Any, Any], float]

_NAMES = ", ".join(f'"{name}"' for name in MEASURES)
_METHOD = 'method : str, settings object or function, default "pearson"\n' + textwrap.fill(
    f"One of {_NAMES}; an object such as ``aa.Xi(symmetric=True)``; or a "
    "function ``f(x, y) -> float``. ``aa.methods()`` lists what each one offers.",
    width=92,
    initial_indent="    ",
    subsequent_indent="    ",
)

_LAGS = """\
lags : int or sequence of int, optional
    At lag k, x(t) meets y(t − k), as in ``other.shift(k)``: a positive lag means that y leads."""

_CHUNKS = """\
chunks : int or "auto", optional
    Columns per block. The result is then a lazy dask graph of tiles."""

_OPTIONS = """\
Other Parameters
----------------
pvalue : str or None, default "auto"
    "auto" picks, pair by pair, the cheapest test that holds its level, but keeps Pearson's t test.
    "robust" tests that a correlation is 0, on any margins, and agrees with the robust interval.
    Otherwise "exact", "asymptotic", "permutation", "phase" or one of the method's named tests.
    None skips it.
ci : str or None, default "auto"
    "robust" assumes nothing of the data's shape, where "auto" may keep Fisher's interval.
    Otherwise "fisher", "influence", "bootstrap", "subsample", "plugin", "pretest", "noncentral"
    or "profile", as the method offers. None skips it.
alternative : {"two-sided", "greater", "less"}
    A one-sided test gets a one-sided interval. Measures with no sign refuse "less".
confidence_level : float, default 0.95
    The level of the intervals.
adjust : {None, "bh", "by", "holm", "bonferroni", "max"}
    Adds ``pvalue_adjusted``, corrected over the distinct tests of the whole result. "max" redraws
    one series against every cell or column.
min_periods : int, optional
    The fewest complete rows for which a statistic is given.
n_resamples : int, optional
    Draws for permutation (9,999 by default) and for the bootstrap (5,000).
p_tol : float, optional
    Stop permuting once p's standard error is below this; 0 never stops early. By default,
    permuting stops once p is clearly above 0.1.
rng : int, Generator or None, default 0
    The seed of all draws. None takes a fresh one.
weights : label, Series, DataArray or array, optional
    Whole weights give the statistic of repeated rows, and only their ratios matter. Tests and
    intervals take each row as its own cluster; Pearson's and Spearman's use Kish's effective n
    unless "robust". Like covariates, they may be fields with their own values in each cell.
covariates : label, Series, DataFrame, DataArray, array or a list of them, optional
    Variables to allow for, with any measure but Theil's U and polychoric. Text and unordered
    categoricals count as their dummies.
conditioning : {"auto", "linear", "flexible"}
    How `covariates` and `remove` act: by least squares, or allowing for curves, unequal spreads
    and ties. "auto" is linear for the covariates of Pearson, Spearman, bicor, CCA and RV, and for
    `remove` unless a series' ties would mislead the measure.
cluster : label, Series, DataArray, array or a list of them, optional
    Which rows may depend on one another, such as a subject or a school. Tests and intervals then
    allow for that, and results gain ``n_clusters`` and ``dof``.
strata : label, Series, DataArray, array or a list of them, optional
    A survey's strata. Cluster labels may restart in each; without `cluster`, each row is its own.
scope : {"total", "between", "within"}
    With `cluster`: relate the rows as they are, the clusters' means, or the rows given their
    cluster.
partial : bool, default False
    In `matrix`, `top` and `corrwith`: take each pair given all the other columns,
    on the rows that are complete in all.
autocorrelation : {None, "ar1", "bartlett", "spatial"}
    Base tests and intervals on an effective sample size, given as ``n_effective``. "spatial" is
    for a pattern correlation over two regular dims.
block_size : int, optional
    Permute and resample in blocks of this many consecutive rows, or steps.
step : {None, "hour", "day", "month", "year", "row"}
    Match dates by this period, and count lags, persistence and blocks in it. None and "row" count
    rows; None warns if the dates have holes.
remove : {"trend", "season", "trend_by_season"} or a list of them, optional
    Take these out of each series, before the measure. The last is a mean and a line for each
    calendar month.
slope : {None, "xy", "yx"}
    Adds ``slope``, ``slope_low`` and ``slope_high``, of x on y or of y on x: least squares for
    Pearson, and Theil–Sen for Kendall.
by : label, Series, DataArray, array or a list of them, optional
    Give a result for each group of rows. On a field it may be a name such as "time.season".
contrast : (group, group), optional
    With `by`: the first group's statistic less the second's, with the test and interval of that
    difference. Adds the fields ``first`` and ``second``.
window : int or duration, optional
    Give a result for each run of this many rows, or of a duration such as "90D". `min_periods`
    defaults to the number of rows.
center : bool, default False
    Label each window by its middle row, rather than its last.
n_jobs : int, optional
    Threads. By default all the cores that this process may use, but one inside a dask task.
progress : "auto" or bool, default "auto"
    "auto" shows a bar on long work, and a notice while compiling, in a terminal or a notebook."""


def with_shared_parameters(call: Call) -> Call:
    """Fill in {method}, {lags}, {chunks} and {options}."""
    if call.__doc__:  # None under python -OO
        text = inspect.cleandoc(call.__doc__)
        parts = {"method": _METHOD, "lags": _LAGS, "chunks": _CHUNKS, "options": _OPTIONS}
        for name, shared in parts.items():
            text = text.replace(f"{{{name}}}", shared)
        call.__doc__ = text
    return call
