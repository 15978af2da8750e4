"""Estimates with their intervals, one to a row, and a panel for each group."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.plots.canvas import POINTS_PER_INCH, extent, panels
from assoc_accessor.plots.colours import BLUE, GREY, PURPLE
from assoc_accessor.plots.estimates import draw_points, drawn_limits, value_axis_name
from assoc_accessor.plots.labels import LITERAL, label_places, part_name, text_width
from assoc_accessor.plots.panels import write_key, write_title
from assoc_accessor.plots.significance import Significance

_ROW_INCHES, _TALLEST_INCHES = 0.26, 30.0
_MOST_STACKED = 4  # panels above one another; more go side by side too


class Part(NamedTuple):
    """What one panel shows."""

    title: list[tuple[Hashable, Any]]
    rows: pd.DataFrame  # a column for each field, indexed by what names or places each row


def panels_down(ax: Any, count: int, width: float, height: float) -> Array:
    """Of about this many inches each."""
    columns = min(math.ceil(count / _MOST_STACKED), 3)
    inches = columns * width, min(0.5 + math.ceil(count / columns) * height, _TALLEST_INCHES)
    return panels(ax, count, inches, columns)


def _names(rows: pd.DataFrame) -> list[str]:
    if "measure" not in rows:
        return list(rows.index)
    parts = rows["measure"].fillna("none").items()
    return [f"{name} ({part_name(measure)})" for name, measure in parts]


def _colours(rows: pd.DataFrame) -> list[str]:
    """Among mixed measures, a value with no sign must not pass for a positive one."""
    measures = rows["measure"] if "measure" in rows else [None] * len(rows)
    return [PURPLE if measure in UNSIGNED_PARTS else BLUE for measure in measures]


def draw_forests(
    parts: Sequence[Part], attrs: Mapping[str, Any], ax: Any, test: Significance
) -> Array:
    names = [_names(part.rows) for part in parts]
    width = 4.5 + max(map(text_width, names)) / POINTS_PER_INCH
    axes = panels_down(ax, len(parts), width, 0.7 + _ROW_INCHES * max(map(len, names)))
    for panel, (title, rows) in zip(axes, parts, strict=True):
        if ax is None and panel is not axes[0]:
            panel.sharex(axes[0])
        places, limits = np.arange(len(rows)), drawn_limits(rows)
        panel.axvline(0, color=GREY, linewidth=0.8)
        colours = _colours(rows)
        panel.hlines(places, *limits, colors=colours)
        draw_points(panel, rows["statistic"].to_numpy(), places, test.hollow(rows), colour=colours)
        panel.set_ylim(len(rows) - 0.5, -0.5)
        panel.grid(axis="y", alpha=0.3)
        panel.set_xlabel(value_axis_name(attrs, limits), **LITERAL)
        if title:
            write_title(panel, title)
    write_key(axes, test.key("filled"), ax is None)
    for panel, own in zip(axes, names, strict=True):
        label_places(panel.yaxis, own, extent(panel)[1])
    return axes
