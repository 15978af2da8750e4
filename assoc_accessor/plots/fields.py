"""``result.assoc.plot``: lay a field result out in panels of maps or lines."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from assoc_accessor.inference.choices import check_choice, listing
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.plots.canvas import POINTS_PER_INCH, panels, pyplot, settle
from assoc_accessor.plots.colours import colour_scale
from assoc_accessor.plots.geometry import (
    Ruler,
    check_name,
    line_coordinate,
    map_coordinates,
    panel_dims,
    ruler,
    split_dims,
)
from assoc_accessor.plots.labels import text_width
from assoc_accessor.plots.lags import lag_text
from assoc_accessor.plots.lines import draw_line
from assoc_accessor.plots.maps import MARKS, draw_cells, is_cartopy, shape_ratio
from assoc_accessor.plots.panels import check_count, columns_for, write_key, write_title
from assoc_accessor.plots.quantities import drawn_field
from assoc_accessor.plots.significance import Significance, significance

if TYPE_CHECKING:
    import xarray as xr


def _check_result(result: xr.Dataset) -> None:
    if "statistic" not in result or not {"method", "symbol", "signed"} <= result.attrs.keys():
        raise ValueError(
            "This Dataset is not a result of .assoc.corr or .assoc.matrix: it lacks their "
            "`statistic` or their attrs. Plot one, as in ds.assoc.corr(index).assoc.plot()."
        )
    if not result["statistic"].size:
        raise ValueError("This result is empty, so there is nothing to draw. Check its selection.")


def _check_wrap(wrap: Any, ax: Any) -> None:
    if isinstance(wrap, bool) or not (isinstance(wrap, numbers.Integral) and int(wrap) >= 1):
        raise ValueError(f"col_wrap must be a whole number of panels, at least 1, not {wrap!r}.")
    if ax is not None:
        raise ValueError("col_wrap= lays out a new figure, but ax is given. Pass one or the other.")


def _is_default(option: str, value: Any) -> bool:
    return value == "dots" if option == "marks" else value is None


def _titled(coord: xr.DataArray) -> tuple[Hashable, Any]:
    value = coord.values[()]
    if coord.name == "lag" and coord.dtype.kind in "iu":
        return None, lag_text(int(value), coord.attrs)
    return coord.name, value


class _Facets:
    """The panels of a result: one for each combination of the dims `across`."""

    def __init__(
        self, result: xr.Dataset, across: list[Hashable], col: Hashable | None, wrap: int | None
    ) -> None:
        self.wrap = wrap
        self.across, self.shape = across, [result.sizes[dim] for dim in across]
        self.titled = list(dict.fromkeys((*panel_dims(result), *across, col)))
        self.count = math.prod(self.shape)
        if across:
            fix = f"Select some, as in result.isel({across[-1]}=[0, 1, 2])."
            check_count(self.count, across, fix)

    def axes(
        self, given: Any, ratio: float, x: Ruler, y: Ruler | None = None, **subplot_options: Any
    ) -> Array:
        if self.wrap:
            columns = min(self.wrap, self.count)
        elif len(self.shape) > 1 and self.shape[-1] <= 6:
            columns = self.shape[-1]
        else:
            columns = columns_for(self.count)
        width = {1: 6.0, 2: 4.4}.get(columns, 3.4)
        rows = math.ceil(self.count / columns)
        below, beside = (
            text_width((side and side.names) or ()) / POINTS_PER_INCH for side in (x, y)
        )
        height = width * ratio + 0.7 + 0.7 * below
        inches = (columns * (width + 0.4 + beside) + 1.2, rows * height + 0.3)
        return panels(given, self.count, inches, columns, **subplot_options)

    def parts(self, result: xr.Dataset, axes: Array) -> list[tuple[Any, xr.Dataset]]:
        """Each panel, titled, with its share of the result."""
        result = result.assign_coords({dim: result[dim] for dim in self.across})
        places = (dict(zip(self.across, place, strict=True)) for place in np.ndindex(*self.shape))
        parts = list(zip(axes, map(result.isel, places), strict=True))
        for ax, part in parts:
            chosen = [name for name in self.titled if name in part.coords and not part[name].ndim]
            write_title(ax, (_titled(part[name]) for name in chosen))
        return parts


def _draw_lines(
    result: xr.Dataset, ax: Any, facets: _Facets, test: Significance, x: Hashable
) -> Array:
    result, along = ruler(result, x)
    axes = facets.axes(ax, 0.65, along)
    for panel, part in facets.parts(result, axes):
        if ax is None and panel is not axes[0]:
            panel.sharey(axes[0])
        draw_line(panel, part, along, test)
    write_key(axes, test.key("filled"), ax is None)
    return axes


def _draw_maps(
    result: xr.Dataset,
    ax: Any,
    facets: _Facets,
    test: Significance,
    names: tuple[Hashable, Hashable],
    options: dict[str, Any],
) -> Array:
    projection, transform = options["projection"], options["transform"]
    if projection is not None and ax is not None:
        raise ValueError("projection= is for new axes, but ax is given. Pass one or the other.")
    result, x = ruler(result, names[0])
    result, y = ruler(result, names[1])
    upright = y.places.dims if y.places.ndim == 1 else x.places.dims[:-1]
    result = result.drop_vars(["ci_low", "ci_high"], errors="ignore").transpose(*upright, ...)
    scale = colour_scale(
        result.attrs,
        result["statistic"].values,
        options["cmap"],
        options["vmax"],
        options["levels"],
    )
    axes = facets.axes(ax, shape_ratio(x, y), x, y, projection=projection)
    if transform is None and is_cartopy(axes[0]) and not (x.geographic and y.geographic):
        raise ValueError(
            f"Cartopy axes need longitude and latitude, and {listing(names)} do not look like "
            "them. Name them with x= and y=, and give their system as transform=."
        )
    parts = facets.parts(result, axes)
    meshes = [draw_cells(panel, part, x, y, scale, transform) for panel, part in parts]
    scale.add_bar(meshes[0], axes[0].figure, ax=list(axes), pad=0.02, aspect=25)
    if options["marks"]:
        mark, name = MARKS[options["marks"]]
        write_key(axes, test.key(name), ax is None)
        settle(axes[0])
        for panel, part in parts:
            mark(panel, part, x, y, test, transform)
    return axes


def draw_field(
    result: xr.Dataset,
    ax: Any,
    *,
    alpha: float,
    x: Hashable | None,
    col: Hashable | None,
    col_wrap: int | None,
    field: Hashable,
    **map_options: Any,
) -> Any:
    _check_result(result)
    pyplot()  # a missing matplotlib should not cost a lazy result's computation
    test = significance(result, result.attrs, alpha)
    if col is not None:
        check_name("col", col, list(result["statistic"].dims))
    if col_wrap is not None:
        _check_wrap(col_wrap, ax)
    check_choice("marks", map_options["marks"], [*MARKS, None])
    result = result.squeeze()
    across, within = split_dims(result, col, (x, map_options["y"]))
    facets, result = _Facets(result, across, col, col_wrap), drawn_field(result, field)
    shown = result["statistic"]
    if len(within) == 2:
        names = map_coordinates(shown, within, x, map_options["y"])
        axes = _draw_maps(result, ax, facets, test, names, map_options)
    elif unused := [name for name, value in map_options.items() if not _is_default(name, value)]:
        raise ValueError(
            f"This result runs along {within[0]!r} alone, so it is drawn as a line. Leave out "
            f"{listing(unused)}, which only a map can use."
        )
    else:
        axes = _draw_lines(result, ax, facets, test, line_coordinate(shown, within[0], x))
    return axes[0] if len(axes) == 1 else axes
