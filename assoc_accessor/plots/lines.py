"""A field result over one dim: a line in its confidence band, or points if the dim has labels."""

import numpy as np
import xarray as xr

from assoc_accessor.plots.canvas import Axes, extent
from assoc_accessor.plots.colours import BLUE, GREY
from assoc_accessor.plots.estimates import draw_points, drawn_limits, value_axis_name
from assoc_accessor.plots.geometry import Ruler
from assoc_accessor.plots.labels import LITERAL
from assoc_accessor.plots.significance import Significance


def draw_line(ax: Axes, part: xr.Dataset, x: Ruler, test: Significance) -> None:
    places, values, limits = x.places.values, part["statistic"].values, drawn_limits(part)
    ax.axhline(0, color=GREY, linewidth=0.8)
    if x.names:
        ax.vlines(places, *limits, color=BLUE)
        ax.set_xlim(-0.5, len(places) - 0.5)
    else:
        ax.fill_between(places, *limits, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(places, values, color=BLUE, linewidth=1.2)
    width = extent(ax)[0]
    size = float(np.clip(0.8 * width / len(places), 2, 6))
    draw_points(ax, places, values, test.hollow(part), size)
    x.label(ax.xaxis, width)
    ax.set_ylabel(value_axis_name(part.attrs, limits), **LITERAL)
