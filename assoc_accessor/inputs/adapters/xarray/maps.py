"""The adapter for a map: each series of a field against an index or a second field."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from assoc_accessor.engine.jobs import GridJob
from assoc_accessor.engine.plan import Plan
from assoc_accessor.inputs.adapters.protocol import Call, Columns, Request
from assoc_accessor.inputs.adapters.xarray.arrays import (
    aligned_fields,
    as_field,
    core_dims,
    data_variables,
    series_of,
    title,
)
from assoc_accessor.inputs.adapters.xarray.coords import kept_coords
from assoc_accessor.inputs.adapters.xarray.fields import FieldAdapter, as_variables, option_dims
from assoc_accessor.inputs.adapters.xarray.nominal import nominal_field
from assoc_accessor.inputs.adapters.xarray.rows import along_stacked, row_dims, with_members
from assoc_accessor.inputs.alignment.axes import note_respelled
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.options.row_options import SECOND_PAIR
from assoc_accessor.inputs.reader import read
from assoc_accessor.inputs.reading import GridLabels, Reading
from assoc_accessor.inputs.schedules.lags import places_met, shared_rows
from assoc_accessor.inputs.values.nominal import joined_codings


def _with_dims(field: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
    lacking = [dim for dim in dims if dim not in field.dims]
    return field.drop_vars(lacking, errors="ignore").expand_dims(lacking) if lacking else field


class FieldMap(FieldAdapter):
    _y: xr.DataArray

    def __init__(self, call: Call, x: xr.DataArray, other: Any, dim: Any) -> None:
        super().__init__(call)
        may_pool = isinstance(dim, list | tuple) and len(dim) > 1
        of_other = getattr(other, "dims", ()) if may_pool else ()
        present = list(dict.fromkeys((*x.dims, *of_other)))
        self._over = core_dims(dim, present, title(x, "The array"))
        self._rows = dims, time, scheduled = row_dims(call, [x, other], self._over)
        self._types = [
            (getattr(f, "name", None), f.dtype) for f in (x, other) if hasattr(f, "dtype")
        ]
        x, y = self._as_fields(x, along_stacked(other, x, time))
        x, y = with_members(x, y, dims), with_members(y, x, dims)
        note_respelled(x.dims, y.dims, self._names)

        in_both = [d for d in x.dims if d in y.dims and d not in dims]
        # Time is lined up later, as the rows of tables are, unless it is pooled with no schedule.
        self._time_is_apart = time is not None and (scheduled or len(dims) == 1)
        at_once = [d for d in dims if d != time] if self._time_is_apart else dims
        self._x, self._y = x, y = aligned_fields(x, y, in_both + at_once, self._names)
        self._result_dims = list(dict.fromkeys(d for d in (*x.dims, *y.dims) if d not in dims))
        # Along a dim in which a row option varies, each cell needs both sides anew.
        paired = {*in_both, *option_dims(call, x)}
        self._cells = {d: x if d in x.dims else y for d in self._result_dims if d in paired}
        if SECOND_PAIR in call.keywords and call.keywords.get("remove") and time is not None:
            # So that both of a difference's y are fitted over the same steps, which are x's.
            places = places_met(*self._time_index().sides, self.step, call.is_grouped)
            self._y = y.isel({time: places[places >= 0]})

    def _as_fields(self, x: xr.DataArray, other: Any) -> tuple[xr.DataArray, xr.DataArray]:
        method, name = method_record(self.call.method), title(x, "the array")
        x, x_coding = nominal_field(x, name, method.roles[0])
        other, y_coding = nominal_field(other, "other", method.roles[1])
        x = as_field(x, self._rows.of_series, name, method.estimator.ordinal)
        y = as_field(other, self._rows.of_series, "other", method.estimator.ordinal)
        self._names, self._coding = (name, title(y, "other")), joined_codings(x_coding, y_coding)
        for field, name in zip((x, y), self._names, strict=True):
            core_dims(self._rows.of_series, field.dims, name)
        return x, y

    def columns(self, plan: Plan, scheduled: bool) -> Columns:
        check_units(plan, self._types)
        dims, shared = self._rows.dims, list(self._cells)
        ordinal = method_record(self.call.method).estimator.ordinal
        series = []
        own_sizes: dict[Hashable, int] = {}
        for field in self._x, self._y:
            own = [dim for dim in field.dims if dim not in shared + dims]
            own_sizes |= {dim: field.sizes[dim] for dim in own}
            series.append(
                series_of(_with_dims(field, shared), shared + own + dims, len(dims), ordinal)
            )
        self._note_smooth(plan, series)
        (x, y), kept_rows = series, None
        if self._time_is_apart and not scheduled:
            kept_rows, y_rows = shared_rows(*self._time_index().sides, self.call.is_grouped)
            x, y = x[..., kept_rows], y[..., y_rows]
        shared_shape = np.broadcast_shapes(x.shape[: len(shared)], y.shape[: len(shared)])
        sizes = dict(zip(shared, shared_shape, strict=True)) | own_sizes
        coords = kept_coords((self._x, self._y), dims)
        labels = GridLabels(sizes, self._result_dims, coords, self._over, coding=self._coding)
        return Columns(x, y, labels, (math.prod(x.shape[:-1]), math.prod(y.shape[:-1])), kept_rows)

    def job(self, request: Request, columns: Columns, schedule: Any) -> GridJob:
        plan, design, resources, *_ = request
        return GridJob(plan, columns.x, columns.y, design, resources, len(self._cells), self._names)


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
    call: Call, dataset: xr.Dataset, other: Any, dim: Any
) -> list[Reading[GridLabels]]:
    """A map for each variable."""
    dataset = as_variables(call, dataset)
    names, skipped = data_variables(dataset, core_dims(dim, list(dataset.dims), "The Dataset"))
    readings = []
    for name in names:
        one = read(FieldMap, call, dataset[name], _counterpart(other, name), dim)
        readings.append(one._replace(labels=one.labels._replace(skipped=skipped, variable=name)))
        seed = one.job.plan.options.seed  # a Generator would give each variable another
        call = call._replace(keywords={**call.keywords, "rng": seed})
    return readings
