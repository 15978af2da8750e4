"""Time against the number of rows, for one pair."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import assoc_accessor as aa
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import STATISTIC_ONLY, best_time, duration, peak_bytes, table

_ROWS = (100, 1_000, 10_000, 100_000, 1_000_000)
_METHODS = ("lambda", "pearson", "spearman", "kendall", "xi", "dcor", "hsic", "hhg")
_LONGEST_HHG = 1_000
# Okabe and Ito's colour-blind-safe palette.
_COLOURS = ("#D55E00", "#000000", "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#CC79A7", "#999999")
_PICTURE = Path(__file__).parents[2] / "docs" / "images" / "scaling.png"


def _call(method: str, rows: int) -> Callable[[], aa.Pair]:
    x, y = np.array(table(rows, 2).to_numpy().T, order="C")
    return partial(aa.pair, x, y, method, **STATISTIC_ONLY)


def _draw(times: dict[str, list[float]]) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.subplots()
    for (method, seconds), colour, marker in zip(times.items(), _COLOURS, "osD^vP<X", strict=True):
        ax.loglog(_ROWS[: len(seconds)], seconds, marker=marker, color=colour, label=method)
    ax.set(xlabel="rows", ylabel="seconds for one pair, one thread")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(_PICTURE, dpi=130)


def run(wanted: Callable[[str], bool]) -> None:
    heading("One pair", "Method", *(f"{rows:,} rows" for rows in _ROWS), "Memory at the last")
    times = {}
    for method in filter(wanted, _METHODS):
        calls = [_call(method, n) for n in _ROWS if method != "hhg" or n <= _LONGEST_HHG]
        times[method] = [best_time(call)[0] for call in calls]
        cells = [*map(duration, times[method]), *[""] * (len(_ROWS) - len(calls))]
        row(method, *cells, f"{peak_bytes(calls[-1]) / 1e6:,.0f} MB")
    if len(times) == len(_METHODS):
        _draw(times)
