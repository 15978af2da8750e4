"""A field result over two dims: maps, stippled where significant."""

import math
import sys
from typing import Any

import numpy as np
import xarray as xr

from assoc_accessor.kernels.arrays import Array
from assoc_accessor.plots.canvas import Axes, extent
from assoc_accessor.plots.colours import Scale
from assoc_accessor.plots.geometry import Ruler, corners
from assoc_accessor.plots.significance import Significance

_DOT_SPACING = 3.5  # points; a finer grid has a dot on every so many cells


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


def draw_cells(ax: Axes, part: xr.Dataset, x: Ruler, y: Ruler, scale: Scale, transform: Any) -> Any:
    field = part["statistic"]
    across, up = map(corners, _centres(field, x, y))
    if y.geographic == "latitude":
        up = up.clip(-90, 90)
    colours = {"cmap": scale.cmap, "norm": scale.norm, "rasterized": True}
    mesh = ax.pcolormesh(across, up, field.values, **colours, **_placement(ax, transform))
    if not is_cartopy(ax):
        for side, axis, points in zip((x, y), (ax.xaxis, ax.yaxis), extent(ax), strict=True):
            side.label(axis, points)
        if y.names:  # a table reads downwards
            ax.set_ylim(len(y.names) - 0.5, -0.5)
    return mesh


def stipple(
    ax: Axes, part: xr.Dataset, x: Ruler, y: Ruler, scale: Scale, test: Significance, transform: Any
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
    inks = scale.ink(field.values)[marked].tolist()
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    ax.scatter(across, up, s=size**2, c=inks, linewidths=0, **_placement(ax, transform))
    ax.set(**limits)
