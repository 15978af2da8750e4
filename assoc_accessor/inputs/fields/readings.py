"""From xarray objects to jobs for the engine, with the dims and coordinates that they span."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.engine.chunking import (
    auto_width,
    column_runs,
    long_rows,
    shipped_extras,
    whole_rows,
)
from assoc_accessor.engine.jobs import Grid, GridJob, Job, LazyJob, LazySide
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.tasks import task
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.alignment.axes import note_respelled
from assoc_accessor.inputs.fields.arrays import (
    aligned_fields,
    as_field,
    condition_values,
    core_dims,
    data_variables,
    in_time_order,
    lagged,
    places_along,
    read_lags,
    series_of,
    title,
)
from assoc_accessor.inputs.fields.nominal import nominal_field, nominal_variables
from assoc_accessor.inputs.nominal import joined_codings
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.reading import GridLabels, Reading
from assoc_accessor.inputs.request import Request, make_plan, read_request, refuse_precomputed
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.methods.kinds import roles_of


def _is_ordinal(method: Any) -> bool:
    return make_plan(method, {}, 0).method.estimator.ordinal


def _roles(method: Any) -> tuple[Role, Role]:
    return roles_of(make_plan(method, {}, 0).method)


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


@warns_once
def read_map(
    x: xr.DataArray, other: Any, method: Any, dim: Any, lags: Any, keywords: Mapping[str, Any]
) -> Reading[GridLabels]:
    dims = core_dims(dim, x.dims, title(x, "The array"))
    steps, ordinal = read_lags(lags, dims), _is_ordinal(method)
    x, x_coding = nominal_field(x, title(x, "the array"), _roles(method)[0])
    other, y_coding = nominal_field(other, "other", _roles(method)[1])
    coding = joined_codings(x_coding, y_coding)
    x, y = (
        as_field(x, dims, title(x, "the array"), ordinal),
        as_field(other, dims, "other", ordinal),
    )
    names = title(x, "the array"), title(y, "other")
    core_dims(dims, y.dims, names[1])
    note_respelled(x.dims, y.dims, names)
    y = y if lags is None else in_time_order(y, x, dims[0])
    shared = [d for d in x.dims if d in y.dims and d not in dims]
    x, y = aligned_fields(x, y, shared + (dims if len(dims) > 1 else []), names)
    plan, resources, extras = _request(x, dims, method, keywords)
    own = [[d for d in field.dims if d not in shared + dims] for field in (x, y)]
    a, b = (
        series_of(field, shared + axes + dims, len(dims), ordinal)
        for field, axes in zip((x, y), own, strict=True)
    )
    if not plan.streams:
        a, b = whole_rows(a), whole_rows(b)  # once, for all the lags
    places = places_along(x, y, dims[0], names) if len(dims) == 1 else np.arange(a.shape[-1])
    job = GridJob(Grid(plan, len(shared), names, resources), a, b, extras)
    row_sets = [lagged(places, lag, b.shape[-1]) for lag in steps]
    sizes = dict(zip(shared + own[0] + own[1], job.grid.shape(a, b), strict=True))
    order, coords = [d for d in x.dims if d not in dims] + own[1], _coords((x, y), dims)
    if lags is None:
        return Reading(
            job.on_rows(*row_sets[0]), GridLabels(sizes, order, coords, dims, coding=coding)
        )
    coords["lag"] = xr.Variable("lag", steps, {"long_name": "steps by which the other input leads"})
    labels = GridLabels({"lag": len(steps), **sizes}, ["lag", *order], coords, dims, coding=coding)
    return Reading(job, labels, row_sets)


def _counterpart(other: Any, name: Any) -> Any:
    if not isinstance(other, xr.Dataset):
        return other
    if name not in other.data_vars:
        raise ValueError(
            f"other is a Dataset, so its variables are paired by name, but it has no {name!r}. "
            "Select the same variables in both, or pass one DataArray."
        )
    return other[name]


@warns_once
def read_variable_maps(
    dataset: xr.Dataset, other: Any, method: Any, dim: Any, lags: Any, keywords: Mapping[str, Any]
) -> list[Reading[GridLabels]]:
    """A map for each variable."""
    dataset = nominal_variables(dataset, _roles(method)[0])
    names, skipped = data_variables(dataset, core_dims(dim, list(dataset.dims), "The Dataset"))
    readings = []
    for name in names:
        one = read_map(dataset[name], _counterpart(other, name), method, dim, lags, keywords)
        readings.append(one._replace(labels=one.labels._replace(skipped=skipped, variable=name)))
        keywords = {**keywords, "rng": one.job.plan.options.seed}  # one draw from a Generator
    return readings


def _piece(values: Array) -> tuple[Array, Floats]:
    return values, np.zeros(len(values))


def _cell_job(grid: Grid, x: Any, extras: Any) -> Job | LazyJob:
    """The cells as the columns of a table."""
    plan, cells, n = grid.plan, math.prod(x.shape[:-1]), x.shape[-1]
    if not (cells and GridJob(grid, x, None, extras).is_lazy):
        return grid.job(x, None, extras)
    check_rows(plan, (n,), (n,))
    # Blocks of whole grid lines let the result be folded back into a grid without a shuffle.
    line, width = x.shape[-2] if x.ndim > 2 else 1, auto_width(plan, cells, n)
    width = max(width // line, 1) * line
    runs = column_runs(cells, None, width)
    flat = (long_rows if plan.streams else whole_rows)(da.asarray(x)).reshape(cells, n)
    streams = plan.streams and flat.numblocks[-1] > 1
    flat = flat.rechunk({0: -1} if streams else (width, -1), method="tasks")
    # Optimising would rename tasks that the weights or covariates may share with the field.
    chunks = list(flat.to_delayed(optimize_graph=False).ravel())
    if streams:
        side = LazySide(grid.names[0], runs, pieces=list(map(task(_piece, "piece"), chunks)))
    else:
        side = LazySide(grid.names[0], runs, chunks)
    return LazyJob(plan, side, None, shipped_extras(extras), grid.resources.n_jobs or 1)


def _second(name: Hashable) -> str:
    return f"{name}_2"


def _second_coords(
    field: xr.DataArray, coords: Mapping[Hashable, xr.Variable]
) -> dict[Hashable, xr.Variable]:
    """The coordinates again, for y. A stacked dim stays one, so that it unstacks."""
    stacked: dict[Hashable, xr.Variable] = {}
    for dim in field.dims:
        if dim in coords and isinstance(index := field.indexes.get(dim), pd.MultiIndex):
            renamed = index.set_names(list(map(_second, index.names)))
            stacked |= xr.Coordinates.from_pandas_multiindex(renamed, _second(dim)).variables
    second: dict[Hashable, xr.Variable] = {}
    for label, coord in coords.items():
        if coord.ndim:
            name, dims = _second(label), list(map(_second, coord.dims))
            copy = stacked.get(name)
            copy = xr.Variable(dims, coord.to_base_variable().data) if copy is None else copy
            copy.attrs = {k: v for k, v in coord.attrs.items() if k not in ("axis", "bounds")}
            second[name] = copy
    return second


@warns_once
def read_cell_matrix(
    x: xr.DataArray, method: Any, dim: Any, keywords: Mapping[str, Any]
) -> Reading[GridLabels]:
    """Every cell against every cell."""
    name = title(x, "the array")
    dims = core_dims(dim, x.dims, name)
    x, coding = nominal_field(x, name, _roles(method)[0])
    x, cells = as_field(x, dims, name, _is_ordinal(method)), [d for d in x.dims if d not in dims]
    if not cells:
        raise ValueError(f"{name} is one series, with no cells to relate. Use .assoc.corr(other).")
    plan, resources, extras = _request(x, dims, method, keywords)
    series = series_of(x, cells + dims, len(dims), plan.method.estimator.ordinal)
    job = _cell_job(Grid(plan, 0, (name, name), resources), series, extras)
    coords = _coords([x], dims)
    coords |= _second_coords(x, coords)
    both = cells + list(map(_second, cells))
    sizes = dict(zip(both, series.shape[:-1] * 2, strict=True))
    return Reading(job, GridLabels(sizes, both, coords, dims, coding=coding))


@warns_once
def read_variable_matrix(
    dataset: xr.Dataset, method: Any, dim: Any, keywords: Mapping[str, Any]
) -> Reading[GridLabels]:
    """Variables against variables in each cell."""
    dims = core_dims(dim, list(dataset.dims), "The Dataset")
    dataset = nominal_variables(dataset, _roles(method)[0])
    names, skipped = data_variables(dataset, dims)
    ordinal = _is_ordinal(method)
    fields = [as_field(dataset[name], dims, repr(name), ordinal) for name in names]
    for name, field in zip(names, fields, strict=True):
        note_respelled(fields[0].dims, field.dims, (repr(names[0]), repr(name)))
    variables = xr.broadcast(*fields)
    first = variables[0]
    plan, resources, extras = _request(first, dims, method, keywords)
    cells = [d for d in first.dims if d not in dims]
    series = [series_of(field, cells + dims, len(dims), ordinal) for field in variables]
    if any(isinstance(one, da.Array) for one in series):
        stacked = da.stack(series, axis=-2).rechunk({len(cells): -1}, method="tasks")
    else:
        stacked = np.stack(series, axis=-2)
    grid = Grid(plan, len(cells), ("the Dataset",) * 2, resources)
    axes: list[Hashable] = ["variable", "variable_2"]
    coords = _coords(variables, dims)
    coords |= {axis: xr.Variable(axis, np.array(names, object)) for axis in axes}
    sizes = dict(zip(cells + axes, grid.shape(stacked, None), strict=True))
    labels = GridLabels(sizes, axes + cells, coords, dims, skipped)
    return Reading(GridJob(grid, stacked, None, extras), labels)
