"""Run a gridded call, correct its p-values as one family, and label the result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from assoc_accessor.engine.family import adjust_family
from assoc_accessor.inputs.grid_jobs import cell_matrix, correlate, variable_matrix
from assoc_accessor.inputs.gridded import core_dims, data_variables
from assoc_accessor.results.datasets import along_variables, grid_dataset


def field_map(
    x: xr.DataArray, other: Any, method: Any, dim: Any, lags: Any, keywords: Any
) -> xr.Dataset:
    result = correlate(x, other, method, dim, lags, keywords)
    adjust_family(result.plan, [result.fields])
    return grid_dataset(result)


def _counterpart(other: Any, name: Any) -> Any:
    if not isinstance(other, xr.Dataset):
        return other
    if name not in other.data_vars:
        raise ValueError(
            f"other is a Dataset, so its variables are paired by name, but it has no {name!r}. "
            "Select the same variables in both, or pass one DataArray."
        )
    return other[name]


def variable_maps(
    dataset: xr.Dataset, other: Any, method: Any, dim: Any, lags: Any, keywords: Mapping[str, Any]
) -> xr.Dataset:
    names, skipped = data_variables(dataset, core_dims(dim, list(dataset.dims), "The Dataset"))
    results = []
    for name in names:
        results.append(
            correlate(dataset[name], _counterpart(other, name), method, dim, lags, keywords)
        )
        keywords = {**keywords, "rng": results[0].plan.options.seed}  # one draw from a Generator
    adjust_family(results[0].plan, [result.fields for result in results])
    return along_variables(
        {n: grid_dataset(r, skipped) for n, r in zip(names, results, strict=True)}
    )


def teleconnections(x: xr.DataArray, method: Any, dim: Any, keywords: Any) -> xr.Dataset:
    result = cell_matrix(x, method, dim, keywords)
    adjust_family(result.plan, [result.fields], itself=True)
    shape = tuple(size for name, size in x.sizes.items() if name not in result.over) * 2
    folded = {name: values.reshape(shape) for name, values in result.fields.items()}
    return grid_dataset(result._replace(fields=folded))


def variable_matrices(dataset: xr.Dataset, method: Any, dim: Any, keywords: Any) -> xr.Dataset:
    dims = core_dims(dim, list(dataset.dims), "The Dataset")
    names, skipped = data_variables(dataset, dims)
    result = variable_matrix([dataset[name] for name in names], dims, method, keywords)
    adjust_family(result.plan, [result.fields], itself=True)
    fields = {name: np.moveaxis(values, (-2, -1), (0, 1)) for name, values in result.fields.items()}
    order = result.dims[-2:] + result.dims[:-2]
    return grid_dataset(result._replace(fields=fields, dims=order), skipped)
