"""The calls on xarray objects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from assoc_accessor.calls.route import answer
from assoc_accessor.results.datasets import along_variables, grid_dataset

if TYPE_CHECKING:
    import xarray as xr


def field_map(
    x: xr.DataArray, other: Any, method: Any, dim: Any, lags: Any, keywords: Any
) -> xr.Dataset:
    from assoc_accessor.inputs.adapters.xarray.readings import read_map

    return answer([read_map(x, other, method, dim, lags, keywords)], grid_dataset)


def variable_maps(
    dataset: xr.Dataset, other: Any, method: Any, dim: Any, lags: Any, keywords: Any
) -> xr.Dataset:
    from assoc_accessor.inputs.adapters.xarray.readings import read_variable_maps

    return answer(read_variable_maps(dataset, other, method, dim, lags, keywords), along_variables)


def teleconnections(x: xr.DataArray, method: Any, dim: Any, keywords: Any) -> xr.Dataset:
    from assoc_accessor.inputs.adapters.xarray.readings import read_cell_matrix

    return answer([read_cell_matrix(x, method, dim, keywords)], grid_dataset)


def variable_matrices(dataset: xr.Dataset, method: Any, dim: Any, keywords: Any) -> xr.Dataset:
    from assoc_accessor.inputs.adapters.xarray.readings import read_variable_matrix

    return answer([read_variable_matrix(dataset, method, dim, keywords)], grid_dataset)
