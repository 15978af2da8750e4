"""What the name of an axis says about its labels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from assoc_accessor.inputs.notes import note

if TYPE_CHECKING:
    import xarray as xr

_LONGITUDE = {"lon", "lons", "long", "longitude", "nav_lon"}
_EAST = {"degrees_east", "degree_east", "degrees_e", "degree_e", "degreese", "degreee"}  # as in CF
_SPELLINGS = (
    {*_LONGITUDE, "x"},
    {"lat", "lats", "latitude", "nav_lat", "y"},
    {"lev", "level", "plev", "pressure_level"},
    {"time", "valid_time", "date"},
)


def is_longitude(name: Hashable) -> bool:
    return isinstance(name, str) and name.lower() in _LONGITUDE


def labels_along(field: xr.DataArray, dim: Hashable) -> pd.Index:
    """The dim's index, under a name that shows it if the attributes declare a longitude."""
    index, attrs = field.indexes[dim], field.coords.variables[dim].attrs
    if isinstance(index, pd.MultiIndex) and index.nlevels == 1:
        return index.get_level_values(0)
    east = str(attrs.get("units")).lower() in _EAST or attrs.get("standard_name") == "longitude"
    return index.rename("longitude") if east and index.nlevels == 1 else index


def _one_axis(first: Hashable, second: Hashable) -> bool:
    names = {str(first).lower(), str(second).lower()}
    return len(names) == 1 or any(names <= spellings for spellings in _SPELLINGS)


def note_respelled(x: Sequence[Hashable], y: Sequence[Hashable], names: tuple[str, str]) -> None:
    """Unshared dims are broadcast, which is seldom meant for `lat` and `latitude`."""
    renames = {b: a for b in y if b not in x for a in x if a not in y and _one_axis(a, b)}
    if renames:
        note(
            f"The dims {list(renames.values())} of {names[0]} and {list(renames)} of {names[1]} "
            "have different names, so every cell of one meets every cell of the other. To pair "
            f"them cell by cell, use .rename({renames}) on {names[1]}; if all pairs are meant, "
            "end its names in '_2'.",
            topic=tuple(renames.items()),
        )
