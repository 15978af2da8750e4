"""The strongest pairs of a Matrix, with their intervals."""

import numbers
from typing import Any

import numpy as np

from assoc_accessor.plots.canvas import POINTS_PER_INCH, Axes, extent, panel
from assoc_accessor.plots.colours import BLUE, GREY
from assoc_accessor.plots.estimates import draw_points, drawn_limits, value_axis_name
from assoc_accessor.plots.labels import LITERAL, label_places, label_text, part_name, text_width
from assoc_accessor.plots.significance import Significance
from assoc_accessor.results.matrix import Matrix

_ROW_INCHES, _TALLEST_INCHES = 0.26, 30.0


def draw_forest(matrix: Matrix, ax: Any, test: Significance, top: Any = 20) -> Axes:
    if isinstance(top, bool) or not isinstance(top, numbers.Integral) or int(top) < 1:
        raise ValueError(f"top must be a whole number of pairs, at least 1, not {top!r}.")
    pairs = matrix.to_frame().dropna(subset="statistic")
    if pairs.empty:
        raise ValueError(
            "No pair has a statistic, so there is nothing to draw. A pair needs two different "
            "columns that vary; see .n for the rows that each one had."
        )
    strength = pairs["statistic"].abs() if matrix.attrs["signed"] else pairs["statistic"]
    pairs = pairs.loc[strength.nlargest(int(top)).index]
    link = "–" if matrix._symmetric else "→"
    names = [
        f"{label_text(x)} {link} {label_text(y)}"
        for x, y in zip(pairs["x"], pairs["y"], strict=True)
    ]
    if "measure" in pairs:
        names = [
            f"{name} ({part_name(m)})" for name, m in zip(names, pairs["measure"], strict=True)
        ]
    places, limits = np.arange(len(pairs)), drawn_limits(pairs)

    height = min(1.2 + _ROW_INCHES * len(pairs), _TALLEST_INCHES)
    ax = panel(ax, (4.5 + text_width(names) / POINTS_PER_INCH, height))
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(places, *limits, color=BLUE)
    draw_points(ax, pairs["statistic"].to_numpy(), places, test.hollow(pairs))
    ax.set_ylim(len(pairs) - 0.5, -0.5)
    ax.grid(axis="y", alpha=0.3)
    ax.set_xlabel(value_axis_name(matrix.attrs, limits), **LITERAL)
    ax.set_title(test.key("filled"), loc="right", fontsize=9)
    label_places(ax.yaxis, names, extent(ax)[1])
    return ax
