"""From xarray objects to the engine's fields, with the dims and coordinates that they span."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from assoc_accessor.engine.grid import Grid, evaluate_cells, evaluate_grid, whole_rows
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.inputs.gridded import (
    aligned_fields,
    as_field,
    condition_values,
    core_dims,
    in_time_order,
    lagged,
    places_along,
    read_lags,
    series_of,
    title,
)
from assoc_accessor.inputs.request import Request, read_request, refuse_precomputed


class GridFields(NamedTuple):
    plan: Plan
    fields: Fields
    dims: list[Hashable]
    coords: dict[Hashable, xr.Variable]
    over: list[Hashable]  # the dims that were reduced


def _request(x: xr.DataArray, dims: list[Hashable], method: Any, keywords: Any) -> Request:
    request = read_request(method, keywords, partial(condition_values, x, dims))
    refuse_precomputed(request.plan)
    options = request.plan.options
    if len(dims) > 1 and (
        options.autocorrelation or options.block_size or options.pvalue == "phase"
    ):
        raise ValueError(
            'autocorrelation, block_size and pvalue="phase" correct a series along one dimension, '
            f"but dim names {len(dims)}. They do not describe the dependence within a map."
        )
    return request


def _coords(fields: Sequence[xr.DataArray], dims: list[Hashable]) -> dict[Hashable, xr.Variable]:
    """The coordinates that outlive `dims`, less scalars on which the inputs disagree."""
    kept: dict[Hashable, xr.Variable] = {}
    clashing = set()
    for field in fields:
        for name, coord in field.coords.variables.items():
            if set(coord.dims) & set(dims):
                continue
            first = kept.setdefault(name, coord)
            if first.ndim == 0 and coord.ndim > 0:
                kept[name] = coord
            elif first.ndim == 0 and not (
                first.chunks is coord.chunks is None and first.equals(coord)
            ):
                clashing.add(name)
    return {name: coord for name, coord in kept.items() if coord.ndim or name not in clashing}


def correlate(
    x: xr.DataArray, other: Any, method: Any, dim: Any, lags: Any, keywords: Mapping[str, Any]
) -> GridFields:
    dims = core_dims(dim, x.dims, title(x, "The array"))
    steps, x = read_lags(lags, dims), as_field(x, dims, "The array")
    y = as_field(other, dims, "other")
    names = title(x, "the array"), title(y, "other")
    core_dims(dims, y.dims, names[1])
    y = y if lags is None else in_time_order(y, x, dims[0])
    shared = [d for d in x.dims if d in y.dims and d not in dims]
    x, y = aligned_fields(x, y, shared + (dims if len(dims) > 1 else []), names)
    plan, resources, _ = request = _request(x, dims, method, keywords)
    own = [[d for d in field.dims if d not in shared + dims] for field in (x, y)]
    a, b = (
        series_of(field, shared + axes + dims, len(dims), plan.method.estimator.ordinal)
        for field, axes in zip((x, y), own, strict=True)
    )
    if not plan.streams:
        a, b = whole_rows(a), whole_rows(b)  # once, for all the lags
    places = places_along(x, y, dims[0], names) if len(dims) == 1 else np.arange(a.shape[-1])
    grid, by_lag = Grid(plan, len(shared), names, resources), []
    for lag in steps:
        rows, y_rows = lagged(places, lag, b.shape[-1])
        by_lag.append(evaluate_grid(grid, a[..., rows], b[..., y_rows], request.on_rows(rows)))
    computed = shared + own[0] + own[1]
    order = [d for d in x.dims if d not in dims] + own[1]
    axes = [computed.index(d) for d in order]
    coords = _coords((x, y), dims)
    if lags is None:
        fields = {name: values.transpose(axes) for name, values in by_lag[0].items()}
        return GridFields(plan, fields, order, coords, dims)
    fields = {name: np.stack([one[name].transpose(axes) for one in by_lag]) for name in plan.fields}
    coords["lag"] = xr.Variable("lag", steps, {"long_name": "steps by which the other input leads"})
    return GridFields(plan, fields, ["lag", *order], coords, dims)


def _second(name: Hashable) -> str:
    return f"{name}_2"


def cell_matrix(x: xr.DataArray, method: Any, dim: Any, keywords: Mapping[str, Any]) -> GridFields:
    """Every cell against every cell. The fields are flat, (cells, cells)."""
    name = title(x, "the array")
    dims = core_dims(dim, x.dims, name)
    x, cells = as_field(x, dims, name), [d for d in x.dims if d not in dims]
    if not cells:
        raise ValueError(f"{name} is one series, with no cells to relate. Use .assoc.corr(other).")
    plan, resources, extras = _request(x, dims, method, keywords)
    series = series_of(x, cells + dims, len(dims), plan.method.estimator.ordinal)
    fields = evaluate_cells(Grid(plan, 0, (name, name), resources), series, extras)
    coords = _coords([x], dims)
    for label, coord in list(coords.items()):
        if coord.ndim:
            attrs = {k: v for k, v in coord.attrs.items() if k not in ("axis", "bounds")}
            data = coord.to_base_variable().data
            coords[_second(label)] = xr.Variable(list(map(_second, coord.dims)), data, attrs)
    return GridFields(plan, fields, cells + list(map(_second, cells)), coords, dims)


def variable_matrix(
    variables: Sequence[xr.DataArray], dims: list[Hashable], method: Any, keywords: Any
) -> GridFields:
    """Variables against variables in each cell; they are the last two axes."""
    variables = xr.broadcast(*(as_field(field, dims, "") for field in variables))
    first = variables[0]
    plan, resources, extras = _request(first, dims, method, keywords)
    cells, ordinal = [d for d in first.dims if d not in dims], plan.method.estimator.ordinal
    series = [series_of(field, cells + dims, len(dims), ordinal) for field in variables]
    if any(isinstance(one, da.Array) for one in series):
        stacked = da.stack(series, axis=-2).rechunk({len(cells): -1})
    else:
        stacked = np.stack(series, axis=-2)
    grid = Grid(plan, len(cells), ("the Dataset",) * 2, resources)
    fields = evaluate_grid(grid, stacked, None, extras)
    labels = np.array([field.name for field in variables], object)
    coords = _coords(variables, dims)
    coords |= {axis: xr.Variable(axis, labels) for axis in ("variable", "variable_2")}
    return GridFields(plan, fields, [*cells, "variable", "variable_2"], coords, dims)
