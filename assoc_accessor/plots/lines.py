"""A field result over one dim: a line in its confidence band, or points if the dim has labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from assoc_accessor.plots.canvas import Axes, extent
from assoc_accessor.plots.colours import BLUE, GREY
from assoc_accessor.plots.estimates import draw_points, drawn_limits, value_axis_name
from assoc_accessor.plots.geometry import Ruler
from assoc_accessor.plots.labels import LITERAL
from assoc_accessor.plots.significance import Significance

if TYPE_CHECKING:
    import xarray as xr

DRAWN = ("statistic", "pvalue", "pvalue_adjusted", "ci_low", "ci_high")


def draw_line(ax: Axes, part: xr.Dataset, x: Ruler, test: Significance) -> None:
    places, values, limits = x.places.values, part["statistic"].values, drawn_limits(part)
    ax.axhline(0, color=GREY, linewidth=0.8)
    if x.names and "window" not in part.attrs:
        ax.vlines(places, *limits, color=BLUE)
        ax.set_xlim(-0.5, len(places) - 0.5)
    else:
        ax.fill_between(places, *limits, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(places, values, color=BLUE, linewidth=0.9)
    width = extent(ax)[0]
    size = float(np.clip(0.8 * width / len(places), 2, 6))
    hollow = test.hollow(part)
    # Crowded open points would look filled, so there only the filled ones are drawn.
    shown = ~hollow if len(places) > width / 2 and not x.names else np.ones(len(places), bool)
    draw_points(ax, places[shown], values[shown], hollow[shown], size)
    x.label(ax.xaxis, width)
    ax.set_ylabel(value_axis_name(part.attrs, limits), **LITERAL)
