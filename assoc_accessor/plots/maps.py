"""A field result over two dims: maps, marked where significant."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from assoc_accessor.kernels.arrays import Array
from assoc_accessor.plots.canvas import Axes, extent
from assoc_accessor.plots.colours import Scale
from assoc_accessor.plots.degrees import label_graticule
from assoc_accessor.plots.geometry import Ruler, corners
from assoc_accessor.plots.significance import Significance, draw_dots

if TYPE_CHECKING:
    import xarray as xr

_DOT_SPACING = 3.5  # points; a finer grid has a dot on every so many cells
_PIECES_ROUND_THE_EARTH = 4  # a projection cannot tell the inside of a polygon that meets itself


def is_cartopy(ax: Axes) -> bool:
    module = sys.modules.get("cartopy.mpl.geoaxes")
    return module is not None and isinstance(ax, module.GeoAxes)


def shape_ratio(x: Ruler, y: Ruler) -> float:
    """The height of a panel over its width."""
    if not (x.geographic and y.geographic):
        return 0.7
    width, height = (np.ptp(side.places.values) for side in (x, y))
    return float(np.clip(height / width, 0.3, 1.2))


def _placement(ax: Axes, transform: Any) -> dict[str, Any]:
    if transform is None and is_cartopy(ax):
        from cartopy.crs import PlateCarree

        transform = PlateCarree()
    return {} if transform is None else {"transform": transform}


def _centres(field: xr.DataArray, *rulers: Ruler) -> list[Array]:
    return [side.places.set_dims(dict(field.sizes)).values for side in rulers]


def _corners(field: xr.DataArray, x: Ruler, y: Ruler) -> tuple[Array, Array]:
    across, up = map(corners, _centres(field, x, y))
    return across, up.clip(-90, 90) if y.geographic == "latitude" else up


def draw_cells(ax: Axes, part: xr.Dataset, x: Ruler, y: Ruler, scale: Scale, transform: Any) -> Any:
    field = part["statistic"]
    across, up = _corners(field, x, y)
    colours = {"cmap": scale.cmap, "norm": scale.norm, "rasterized": True}
    mesh = ax.pcolormesh(across, up, field.values, **colours, **_placement(ax, transform))
    if is_cartopy(ax):
        label_graticule(ax)
    else:
        for side, axis, points in zip((x, y), (ax.xaxis, ax.yaxis), extent(ax), strict=True):
            side.label(axis, points)
            if x.geographic and y.geographic:  # the degrees say it all
                axis.set_label_text("")
        if y.names:  # a table reads downwards
            ax.set_ylim(len(y.names) - 0.5, -0.5)
    return mesh


def stipple(
    ax: Axes, part: xr.Dataset, x: Ruler, y: Ruler, test: Significance, transform: Any
) -> None:
    field = part["statistic"]
    width, height = extent(ax)
    cell = np.array([height, width]) / field.shape
    steps = [math.ceil(_DOT_SPACING / side) for side in cell]
    marked = np.zeros(field.shape, bool)
    lattice = tuple(slice(step // 2, None, step) for step in steps)
    marked[lattice] = test.pvalues(part)[lattice] <= test.alpha
    across, up = (centres[marked] for centres in _centres(field, x, y))
    size = np.clip(0.25 * (cell * steps).min(), 1.2, 3.5)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    draw_dots(ax, across, up, size, **_placement(ax, transform))
    ax.set(**limits)


def hatch(
    ax: Axes, part: xr.Dataset, x: Ruler, y: Ruler, test: Significance, transform: Any
) -> None:
    """Over exactly the significant cells, as a few polygons for each row."""
    from matplotlib.collections import PolyCollection

    across, up = _corners(part["statistic"], x, y)
    edges = np.stack([ax.convert_xunits(across), ax.convert_yunits(up)], axis=-1)
    marked = test.pvalues(part) <= test.alpha
    runs = np.argwhere(np.diff(marked, axis=1, prepend=False, append=False)).reshape(-1, 4)
    longest, polygons = math.ceil(marked.shape[1] / _PIECES_ROUND_THE_EARTH), []
    for row, start, _, stop in runs:
        for first in range(start, stop, longest):
            run = slice(first, min(first + longest, stop) + 1)
            polygons.append(np.concatenate([edges[row, run], edges[row + 1, run][::-1]]))
    look: dict[str, Any] = {
        "facecolors": "none",
        "edgecolors": "black",
        "linewidths": 0,
        "hatch": "////",
    }
    ax.add_collection(PolyCollection(polygons, **look, **_placement(ax, transform)), autolim=False)


MARKS = {"dots": (stipple, "dots"), "hatch": (hatch, "hatched")}  # with their names in the key
