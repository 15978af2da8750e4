"""The adapters for a field against itself: cell against cell, or variable against variable."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from assoc_accessor.engine.chunking import auto_width, column_runs, long_rows, whole_rows
from assoc_accessor.engine.jobs import AnyJob, GridJob, LazyJob, LazySide
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import is_lazy, shipped_design, task
from assoc_accessor.inputs.adapters.protocol import Call, Columns, Request
from assoc_accessor.inputs.adapters.xarray.arrays import (
    as_field,
    core_dims,
    data_variables,
    series_of,
    title,
)
from assoc_accessor.inputs.adapters.xarray.coords import kept_coords, second_coords, second_name
from assoc_accessor.inputs.adapters.xarray.fields import FieldAdapter, as_variables
from assoc_accessor.inputs.adapters.xarray.nominal import nominal_field
from assoc_accessor.inputs.adapters.xarray.rows import row_dims
from assoc_accessor.inputs.alignment.axes import note_respelled
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.reading import GridLabels
from assoc_accessor.kernels.arrays import Array, Floats


def _piece(values: Array) -> tuple[Array, Floats]:
    return values, np.zeros(len(values))


def _cells_as_columns(grid: GridJob, schedule: Any) -> LazySide:
    import dask.array as da

    plan, x = grid.plan, grid.x
    cells, n = math.prod(x.shape[:-1]), x.shape[-1]
    check_rows(plan, (n,), (n,))
    # Blocks of whole grid lines let the result be folded back into a grid without a shuffle.
    line = x.shape[-2] if x.ndim > 2 else 1
    width = max(auto_width(plan, cells, n, schedule.size) // line, 1) * line
    runs = column_runs(cells, None, width)
    streams = plan.streams and schedule.takes_all_rows
    flat = (long_rows if streams else whole_rows)(da.asarray(x)).reshape(cells, n)
    streams = streams and flat.numblocks[-1] > 1
    flat = flat.rechunk({0: -1} if streams else (width, -1), method="tasks")
    # Optimising would rename tasks that the weights or covariates may share with the field.
    chunks = list(flat.to_delayed(optimize_graph=False).ravel())
    if streams:
        return LazySide(grid.names[0], runs, pieces=list(map(task(_piece, "piece"), chunks)))
    return LazySide(grid.names[0], runs, chunks)


class CellMatrix(FieldAdapter):
    """Every cell against every cell."""

    def __init__(self, call: Call, x: xr.DataArray, dim: Any) -> None:
        super().__init__(call)
        name = title(x, "the array")
        self._names, self._types = (name, name), [(x.name, x.dtype)]
        self._over = core_dims(dim, x.dims, name)
        method = method_record(call.method)
        x, self._coding = nominal_field(x, name, method.roles[0])
        self._x = as_field(x, self._over, name, method.estimator.ordinal)
        if x.ndim == len(self._over):
            raise ValueError(
                f"{name} is one series, with no cells to relate. Use .assoc.corr(other)."
            )
        self._rows = row_dims(call, [self._x], self._over)

    def columns(self, plan: Plan, scheduled: bool) -> Columns:
        check_units(plan, self._types)
        x, dims = self._x, self._rows.dims
        cells = [dim for dim in x.dims if dim not in dims]
        series = series_of(x, cells + dims, len(dims), plan.method.estimator.ordinal)
        self._note_smooth(plan, [series])
        coords = kept_coords([x], dims)
        coords |= second_coords(x, coords)
        both = cells + list(map(second_name, cells))
        sizes = dict(zip(both, series.shape[:-1] * 2, strict=True))
        labels = GridLabels(sizes, both, coords, self._over, coding=self._coding)
        return Columns(series, None, labels, (math.prod(series.shape[:-1]), None))

    def job(self, request: Request, columns: Columns, schedule: Any) -> AnyJob:
        plan, design, resources, *_ = request
        grid = GridJob(plan, columns.x, None, design, resources, 0, self._names)
        if not (columns.counts[0] and grid.is_lazy):
            return grid.in_memory()
        side = _cells_as_columns(grid, schedule)
        return LazyJob(plan, side, None, shipped_design(design), resources)


class VariableMatrix(FieldAdapter):
    """Variables against variables in each cell."""

    def __init__(self, call: Call, dataset: xr.Dataset, dim: Any) -> None:
        super().__init__(call)
        self._over = dims = core_dims(dim, list(dataset.dims), "The Dataset")
        dataset = as_variables(call, dataset)
        names, self._skipped = data_variables(dataset, dims)
        self._types = {name: dataset[name].dtype for name in names}
        self._ordinal = method_record(call.method).estimator.ordinal
        fields = [as_field(dataset[name], dims, repr(name), self._ordinal) for name in names]
        for name, field in zip(names, fields, strict=True):
            note_respelled(fields[0].dims, field.dims, (repr(names[0]), repr(name)))
        self._fields = xr.broadcast(*fields)
        self._x = x = self._fields[0]
        self._names = title(x, "the array"), title(x, "the array")
        self._cells = {dim: x for dim in x.dims if dim not in dims}
        self._rows = row_dims(call, [x], dims)

    def columns(self, plan: Plan, scheduled: bool) -> Columns:
        check_units(plan, self._types.items())
        cells, dims, names = list(self._cells), self._rows.dims, list(self._types)
        series = [series_of(one, cells + dims, len(dims), self._ordinal) for one in self._fields]
        self._note_smooth(plan, series)
        values: Any = np.stack(series, axis=-2)  # lazily, if any series is a dask array
        if is_lazy(values):
            values = values.rechunk({len(cells): -1}, method="tasks")
        axes: list[Hashable] = ["variable", "variable_2"]
        coords = kept_coords(self._fields, dims)
        coords |= {axis: xr.Variable(axis, np.array(names, object)) for axis in axes}
        sizes = dict(zip(cells + axes, (*values.shape[:-1], len(names)), strict=True))
        labels = GridLabels(sizes, axes + cells, coords, self._over, self._skipped)
        return Columns(values, None, labels, (len(names), None))

    def job(self, request: Request, columns: Columns, schedule: Any) -> GridJob:
        plan, design, resources, *_ = request
        names = "the Dataset", "the Dataset"
        return GridJob(plan, columns.x, None, design, resources, len(self._cells), names)
