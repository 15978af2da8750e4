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
    whole_rows,
)
from assoc_accessor.engine.jobs import GridJob, Job, LazyJob, LazySide
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.tasks import shipped_design, task
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.xarray.arrays import (
    aligned_fields,
    as_field,
    core_dims,
    data_variables,
    series_of,
    title,
)
from assoc_accessor.inputs.adapters.xarray.conditions import condition_dims, condition_values
from assoc_accessor.inputs.adapters.xarray.nominal import nominal_field, nominal_variables
from assoc_accessor.inputs.adapters.xarray.patterns import note_smooth
from assoc_accessor.inputs.adapters.xarray.rows import (
    FieldRows,
    along,
    schedule_field,
    stacked_labels,
    time_dim,
    with_members,
)
from assoc_accessor.inputs.alignment.axes import note_respelled
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.options.keywords import check_names, read_options
from assoc_accessor.inputs.options.plans import Request, make_plan, read_request, refuse_precomputed
from assoc_accessor.inputs.options.schedule_keywords import SECOND_PAIR
from assoc_accessor.inputs.reading import GridLabels, Reading
from assoc_accessor.inputs.schedules.arranging import series_side
from assoc_accessor.inputs.schedules.lags import meeting_rows, shared_rows
from assoc_accessor.inputs.schedules.scheduling import (
    Rows,
    needs_schedule,
    with_shared_labels,
    with_sides,
)
from assoc_accessor.inputs.values.nominal import joined_codings
from assoc_accessor.kernels.arrays import Array, Floats


def _is_ordinal(method: Any) -> bool:
    return make_plan(method, {}, {}).method.estimator.ordinal


def _roles(method: Any) -> tuple[Role, Role]:
    return make_plan(method, {}, {}).method.roles


def _field_rows(
    fields: Sequence[Any], dims: list[Hashable], keywords: Mapping[str, Any], lags: Any = None
) -> tuple[Hashable, list[Hashable], bool]:
    """The dim of time, the order in which to join the dims, and whether a schedule is needed."""
    check_names(keywords)
    options = read_options(keywords, {})
    is_map = options.autocorrelation == "spatial" and len(dims) > 1
    time = None if is_map else time_dim(dims, fields)
    index = next((f.indexes[time] for f in fields if time in getattr(f, "indexes", ())), None)
    dated = isinstance(fields[-1], pd.Series) and index is None
    index = fields[-1].index if dated else index
    scheduled = needs_schedule(options, index, lags) or (len(dims) > 1 and options.serial)
    pooled = scheduled and time is not None
    return time, [*(d for d in dims if d != time), time] if pooled else dims, scheduled


def _request(
    rows: FieldRows, cells: Mapping[Hashable, xr.DataArray], method: Any, keywords: Any
) -> Request:
    varies = condition_dims(keywords, rows.x) - set(rows.dims)
    request = read_request(
        method, keywords, partial(condition_values, rows, cells if varies else {})
    )
    refuse_precomputed(request.plan)
    return request


def _with_schedule(
    reading: Reading[GridLabels],
    rows: FieldRows,
    scheduled: Rows | None,
    y: xr.DataArray | None = None,
) -> Reading[GridLabels]:
    if scheduled is None:
        return reading
    labels = stacked_labels(reading.labels, scheduled, rows, y)
    return reading._replace(labels=labels, schedule=scheduled.schedule, stack=scheduled.stack)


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


def _two_fields(
    x: xr.DataArray, other: Any, method: Any, series_dims: list[Hashable]
) -> tuple[xr.DataArray, xr.DataArray, str]:
    ordinal, roles, name = _is_ordinal(method), _roles(method), title(x, "the array")
    x, x_coding = nominal_field(x, name, roles[0])
    other, y_coding = nominal_field(other, "other", roles[1])
    x, y = as_field(x, series_dims, name, ordinal), as_field(other, series_dims, "other", ordinal)
    return x, y, joined_codings(x_coding, y_coding)


@warns_once
def read_map(
    x: xr.DataArray, other: Any, method: Any, dim: Any, lags: Any, keywords: Mapping[str, Any]
) -> Reading[GridLabels]:
    listed = isinstance(dim, list | tuple) and len(dim) > 1
    present = [*x.dims, *(d for d in getattr(other, "dims", ()) if listed and d not in x.dims)]
    over = core_dims(dim, present, title(x, "The array"))
    time, dims, scheduled = _field_rows([x, other], over, keywords, lags)
    types = [(getattr(f, "name", None), f.dtype) for f in (x, other) if hasattr(f, "dtype")]
    x, y, coding = _two_fields(x, other, method, dims if time is None else [time])
    names = title(x, "the array"), title(y, "other")
    for field, name in zip((x, y), names, strict=True):
        core_dims(dims if time is None else time, field.dims, name)
    x, y = with_members(x, y, dims), with_members(y, x, dims)
    note_respelled(x.dims, y.dims, names)
    both = [d for d in x.dims if d in y.dims and d not in dims]
    in_time = time if scheduled or len(dims) == 1 else None
    x, y = aligned_fields(x, y, both + [d for d in dims if d != in_time], names)
    order = list(dict.fromkeys(d for d in (*x.dims, *y.dims) if d not in dims))
    # Along a dim in which the weights or covariates vary, each cell needs both sides anew.
    shared = [d for d in order if d in both or d in condition_dims(keywords, x)]
    rows = FieldRows(x, dims, time, keywords.get("step"))
    if SECOND_PAIR in keywords:
        second = nominal_field(keywords[SECOND_PAIR][0], "second", _roles(method)[1])[0]
        keywords = {**keywords, SECOND_PAIR: [second]}
        if time is not None and keywords.get("remove"):  # fit both over the same steps, x's
            sides = with_shared_labels(along(x, time, names[0]), along(y, time, names[1]))
            (met,) = meeting_rows(*sides, rows.step, None)
            y = y.isel({time: met[met >= 0]})
    cells = {d: x if d in x.dims else y for d in shared}
    plan, resources, design, _ = _request(rows, cells, method, keywords)
    check_units(plan, types)
    own = [[d for d in field.dims if d not in shared + dims] for field in (x, y)]
    a, b = (
        series_of(_with_dims(field, shared), shared + axes + dims, len(dims), _is_ordinal(method))
        for field, axes in zip((x, y), own, strict=True)
    )
    note_smooth(plan, (a, b), {d: x.sizes[d] for d in dims}, time)
    job = GridJob(plan, a, b, design, resources, len(shared), names)
    sizes = dict(zip(shared + own[0] + own[1], job.shape, strict=True))
    labels = GridLabels(sizes, order, _coords((x, y), dims), over, coding=coding)
    if not scheduled:
        if in_time is not None:
            sides = with_shared_labels(along(x, time, names[0]), along(y, time, names[1]))
            job = job.on_rows(*shared_rows(*sides))
        return Reading(job, labels)
    found = schedule_field(plan.options, rows, y, names, lags, keywords.get("by"))
    series = series_side(math.prod(a.shape[:-1]), math.prod(b.shape[:-1]))
    reading = Reading(job._replace(design=with_sides(design, found.sides)), labels, series=series)
    return _with_schedule(reading, rows, found, y)


def _with_dims(field: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
    lacking = [dim for dim in dims if dim not in field.dims]
    return field.drop_vars(lacking, errors="ignore").expand_dims(lacking) if lacking else field


def _with_keys(dataset: xr.Dataset, keywords: Mapping[str, Any]) -> xr.Dataset:
    """The variables that `by` names leave the data."""
    by = keywords.get("by")
    keys = by if isinstance(by, list) else [by]
    return dataset.set_coords([key for key in keys if isinstance(key, str) and key in dataset])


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
    dataset = nominal_variables(_with_keys(dataset, keywords), _roles(method)[0])
    names, skipped = data_variables(dataset, core_dims(dim, list(dataset.dims), "The Dataset"))
    readings = []
    for name in names:
        one = read_map(dataset[name], _counterpart(other, name), method, dim, lags, keywords)
        readings.append(one._replace(labels=one.labels._replace(skipped=skipped, variable=name)))
        keywords = {**keywords, "rng": one.job.plan.options.seed}  # one draw from a Generator
    return readings


def _piece(values: Array) -> tuple[Array, Floats]:
    return values, np.zeros(len(values))


def _cell_job(grid: GridJob, rows: Rows | None) -> Job | LazyJob:
    """The cells as the columns of a table."""
    plan, x = grid.plan, grid.x
    cells, n = math.prod(x.shape[:-1]), x.shape[-1]
    if not (cells and grid.is_lazy):
        return grid.in_memory()
    check_rows(plan, (n,), (n,))
    # Blocks of whole grid lines let the result be folded back into a grid without a shuffle.
    line, width = (
        x.shape[-2] if x.ndim > 2 else 1,
        auto_width(plan, cells, n, rows.schedule.size if rows else 1),
    )
    width = max(width // line, 1) * line
    runs = column_runs(cells, None, width)
    streams = plan.streams and rows is None
    flat = (long_rows if streams else whole_rows)(da.asarray(x)).reshape(cells, n)
    streams = streams and flat.numblocks[-1] > 1
    flat = flat.rechunk({0: -1} if streams else (width, -1), method="tasks")
    # Optimising would rename tasks that the weights or covariates may share with the field.
    chunks = list(flat.to_delayed(optimize_graph=False).ravel())
    if streams:
        side = LazySide(grid.names[0], runs, pieces=list(map(task(_piece, "piece"), chunks)))
    else:
        side = LazySide(grid.names[0], runs, chunks)
    return LazyJob(plan, side, None, shipped_design(grid.design), grid.resources)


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


def _against_itself(
    x: xr.DataArray, cells: Mapping[Hashable, Any], dims: list[Hashable], method: Any, keywords: Any
) -> tuple[FieldRows, Rows | None, Request]:
    time, dims, scheduled = _field_rows([x], dims, keywords)
    rows, names = FieldRows(x, dims, time, keywords.get("step")), (title(x, "the array"),) * 2
    request = _request(rows, cells, method, keywords)
    if not scheduled:
        return rows, None, request
    found = schedule_field(request.plan.options, rows, None, names, None, keywords.get("by"))
    return rows, found, request._replace(design=with_sides(request.design, found.sides))


@warns_once
def read_cell_matrix(
    x: xr.DataArray, method: Any, dim: Any, keywords: Mapping[str, Any]
) -> Reading[GridLabels]:
    """Every cell against every cell."""
    name, dtype = title(x, "the array"), x.dtype
    dims = core_dims(dim, x.dims, name)
    x, coding = nominal_field(x, name, _roles(method)[0])
    x, cells = as_field(x, dims, name, _is_ordinal(method)), [d for d in x.dims if d not in dims]
    if not cells:
        raise ValueError(f"{name} is one series, with no cells to relate. Use .assoc.corr(other).")
    rows, found, (plan, resources, design, _) = _against_itself(x, {}, dims, method, keywords)
    check_units(plan, [(x.name, dtype)])
    series = series_of(x, cells + rows.dims, len(dims), plan.method.estimator.ordinal)
    note_smooth(plan, [series], {d: x.sizes[d] for d in rows.dims}, rows.time)
    job = _cell_job(GridJob(plan, series, None, design, resources, 0, (name, name)), found)
    coords = _coords([x], dims)
    coords |= _second_coords(x, coords)
    both = cells + list(map(_second, cells))
    sizes = dict(zip(both, series.shape[:-1] * 2, strict=True))
    return _with_schedule(
        Reading(job, GridLabels(sizes, both, coords, dims, coding=coding)), rows, found
    )


@warns_once
def read_variable_matrix(
    dataset: xr.Dataset, method: Any, dim: Any, keywords: Mapping[str, Any]
) -> Reading[GridLabels]:
    """Variables against variables in each cell."""
    dims = core_dims(dim, list(dataset.dims), "The Dataset")
    dataset = nominal_variables(_with_keys(dataset, keywords), _roles(method)[0])
    names, skipped = data_variables(dataset, dims)
    ordinal = _is_ordinal(method)
    fields = [as_field(dataset[name], dims, repr(name), ordinal) for name in names]
    for name, field in zip(names, fields, strict=True):
        note_respelled(fields[0].dims, field.dims, (repr(names[0]), repr(name)))
    variables = xr.broadcast(*fields)
    first = variables[0]
    cells = [d for d in first.dims if d not in dims]
    rows, found, request = _against_itself(
        first, dict.fromkeys(cells, first), dims, method, keywords
    )
    plan, resources, design, _ = request
    check_units(plan, ((name, dataset[name].dtype) for name in names))
    series = [series_of(field, cells + rows.dims, len(dims), ordinal) for field in variables]
    note_smooth(plan, series, {d: first.sizes[d] for d in rows.dims}, rows.time)
    if any(isinstance(one, da.Array) for one in series):
        stacked = da.stack(series, axis=-2).rechunk({len(cells): -1}, method="tasks")
    else:
        stacked = np.stack(series, axis=-2)
    job = GridJob(plan, stacked, None, design, resources, len(cells), ("the Dataset",) * 2)
    axes: list[Hashable] = ["variable", "variable_2"]
    coords = _coords(variables, dims)
    coords |= {axis: xr.Variable(axis, np.array(names, object)) for axis in axes}
    sizes = dict(zip(cells + axes, job.shape, strict=True))
    labels = GridLabels(sizes, axes + cells, coords, dims, skipped)
    return _with_schedule(Reading(job, labels), rows, found)
