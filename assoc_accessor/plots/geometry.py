"""Where a field result's cells go: which dims make panels, and which coordinates make axes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.plots.canvas import pyplot
from assoc_accessor.plots.degrees import label_degrees
from assoc_accessor.plots.labels import LITERAL, label_dates, label_places, label_text, label_texts
from assoc_accessor.plots.lags import lag_axis_name

if TYPE_CHECKING:
    import xarray as xr

_PANEL_DIMS = ("variable", "variable_2", "lag")
_MARKS = {
    "longitude": {"lon", "longitude", "nav_lon", "degrees_east", "degree_east", "degrees_e"},
    "latitude": {"lat", "latitude", "nav_lat", "degrees_north", "degree_north", "degrees_n"},
}


class Ruler(NamedTuple):
    """What one axis of a panel measures."""

    places: xr.Variable  # numbers or dates, over one dim or two
    title: str
    names: list[str] | None  # of the places 0, 1, …, if the coordinate holds labels
    geographic: str | None  # "longitude" or "latitude"

    def label(self, axis: Any, points: float) -> None:
        axis.set_label_text(self.title, **LITERAL)
        if self.names:
            label_places(axis, self.names, points)
        elif self.geographic:
            label_degrees(axis, self.geographic, points)
        elif self.places.dtype.kind == "M":
            label_dates(axis)
        elif self.places.dtype.kind in "iu":
            axis.set_major_locator(pyplot().MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def check_name(option: str, name: Hashable, known: list[Hashable]) -> None:
    if name not in known:
        raise ValueError(
            f"Unknown {option} {name!r}.{suggestion(name, known)} Choose from {listing(known)}."
        )


def panel_dims(result: xr.Dataset) -> list[Hashable]:
    """Lags, variables and groups. attrs["by"] joins the groups' names, which may hold spaces."""
    by = f" {result.attrs.get('by', '')} "
    return [*_PANEL_DIMS, *(name for name in result.coords if f" {name} " in by)]


def split_dims(
    result: xr.Dataset, col: Hashable | None, on_axes: Sequence[Hashable]
) -> tuple[list[Hashable], list[Hashable]]:
    """The dims that make panels, and the one or two that are drawn in each."""
    dims = list(result["statistic"].dims)
    across = [
        dim for dim in dims if (dim in panel_dims(result) and dim not in on_axes) or dim == col
    ]
    within = [dim for dim in dims if dim not in across]
    if not within:
        free = [dim for dim in across if dim != col]
        within = ["lag"] if "lag" in free else free[-2:]
        across = [dim for dim in across if dim not in within]
    if not within:
        raise ValueError(
            "Each panel would hold a single value, so there is nothing to draw. Read "
            "result.statistic instead, or keep a dim to draw along."
        )
    if len(within) > 2:
        raise ValueError(
            f"A map has two dims, but this result has {listing(within)}. Select from the others, "
            f"as in result.isel({within[0]}=0), or pass col={within[0]!r} for a panel of each."
        )
    return across, within


def _geographic(coord: xr.DataArray) -> str | None:
    marks = (coord.name, coord.attrs.get("standard_name"), coord.attrs.get("units"))
    if str(coord.attrs.get("units")).lower().startswith("rad"):
        return None
    words = {str(mark).lower().removesuffix("_2") for mark in marks}
    return next((kind for kind, known in _MARKS.items() if words & known), None)


def _candidates(field: xr.DataArray, dims: list[Hashable]) -> list[Hashable]:
    coords = [name for name, c in field.coords.items() if c.dims and set(c.dims) <= set(dims)]
    return list(dict.fromkeys([*dims, *coords]))


def line_coordinate(field: xr.DataArray, dim: Hashable, x: Hashable | None) -> Hashable:
    if x is not None:
        check_name("x", x, _candidates(field, [dim]))
    return dim if x is None else x


def map_coordinates(
    field: xr.DataArray, dims: list[Hashable], x: Hashable | None, y: Hashable | None
) -> tuple[Hashable, Hashable]:
    """Those named; else longitude across and latitude up; else the last dim across."""
    known = _candidates(field, dims)
    for option, name in (("x", x), ("y", y)):
        if name is not None:
            check_name(option, name, known)

    def spans(pair: tuple[Hashable, Hashable]) -> bool:
        return pair[0] != pair[1] and {*field[pair[0]].dims, *field[pair[1]].dims} == set(dims)

    def merit(pair: tuple[Hashable, Hashable]) -> tuple[int, bool, bool]:
        across, up = (field[name] for name in pair)
        on_earth = (_geographic(across) == "longitude") + (_geographic(up) == "latitude")
        return on_earth, set(pair) == set(dims), up.dims == (dims[0],)

    whole = [name for name in known if not field[name].isnull().any()]
    choices = [(a, b) for a in (whole if x is None else [x]) for b in (whole if y is None else [y])]
    if not (usable := [pair for pair in choices if spans(pair) and set(pair) <= set(whole)]):
        raise ValueError(
            f"x and y must be two coordinates without gaps that span {listing(dims)} between "
            f"them. Choose from {listing(whole)}."
        )
    return max(usable, key=merit)


def _unwrapped(degrees: Array) -> Array:
    """Longitudes that run on where they would jump by 360."""
    for axis in range(degrees.ndim):
        degrees = np.unwrap(degrees, period=360, axis=axis)
    return degrees - 360 if degrees.max() > 360 and degrees.min() >= 180 else degrees


def _is_monotonic(values: Array) -> bool:
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def ruler(result: xr.Dataset, name: Hashable) -> tuple[xr.Dataset, Ruler]:
    """The ruler of a coordinate, and the result in an order that runs along it."""
    import xarray as xr

    coord = result[name]
    values, geographic, units = coord.to_numpy(), _geographic(coord), coord.attrs.get("units")
    title = label_text(name) + (f" [{units}]" if units and not geographic else "")
    title = lag_axis_name(coord.attrs) if name == "lag" else title
    if values.dtype.kind not in "iufM" or (coord.ndim == 1 and len(set(values)) < len(values)):
        names = label_texts(coord.to_index())
        return result, Ruler(xr.Variable(coord.dims, np.arange(len(names))), title, names, None)
    if geographic == "longitude":
        unwrapped = _unwrapped(values.astype(np.float64))
        values = unwrapped if coord.ndim == 2 or _is_monotonic(unwrapped) else values
    if coord.ndim == 1 and not _is_monotonic(values):
        order = np.argsort(values)
        result, values = result.isel({coord.dims[0]: order}), values[order]
    return result, Ruler(xr.Variable(coord.dims, values), title, None, geographic)


def corners(centres: Array) -> Array:
    """The (rows + 1, columns + 1) corners of cells, halfway between their centres."""
    centres = centres.astype("M8[us]" if centres.dtype.kind == "M" else np.float64)
    for _ in range(2):
        half = np.diff(centres, axis=0) / 2
        edges = [centres[:1] - half[:1], centres[:-1] + half, centres[-1:] + half[-1:]]
        centres = np.concatenate(edges).T
    return centres
