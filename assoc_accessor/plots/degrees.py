"""Longitudes and latitudes as 120°E and 30°S, on plain and on cartopy axes."""

from functools import partial
from typing import Any

from assoc_accessor.plots.canvas import Axes, pyplot
from assoc_accessor.plots.labels import TICK_FONT

_STEPS = [1, 1.5, 2, 3, 6, 10]  # so that ticks fall on 15°, 30° and 60°
_POINTS_PER_TICK = {"x": 50.0, "y": 24.0}


def degree_text(kind: str, degrees: float, _: Any = None) -> str:
    if kind == "longitude":
        degrees = (degrees + 180) % 360 - 180
    size = round(abs(float(degrees)), 6)
    sides = "EW" if kind == "longitude" else "NS"
    return f"{size:.9g}°{'' if size in (0, 180) else sides[int(degrees < 0)]}"


def label_degrees(axis: Any, kind: str, points: float) -> None:
    bins = min(max(int(points / _POINTS_PER_TICK[axis.axis_name]), 2), 8)
    axis.set_major_locator(pyplot().MaxNLocator(bins, steps=_STEPS))
    axis.set_major_formatter(pyplot().FuncFormatter(partial(degree_text, kind)))
    axis.set_tick_params(labelsize=TICK_FONT)


def label_graticule(ax: Axes) -> None:
    """On cartopy axes, unless they have gridlines or ticks of the user's own."""
    from cartopy.mpl.gridliner import Gridliner

    if ax.xaxis.get_visible() or any(isinstance(artist, Gridliner) for artist in ax.artists):
        return
    font = {"size": TICK_FONT - 1}
    labels = {"draw_labels": {"bottom": "x", "left": "y", "geo": "y"}, "rotate_labels": False}
    inline = {"x_inline": False, "y_inline": False}
    ax.gridlines(
        linewidth=0.3, color="0.4", xlabel_style=font, ylabel_style=font, **labels, **inline
    )
