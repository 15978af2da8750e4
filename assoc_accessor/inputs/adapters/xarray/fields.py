"""What the adapters for fields share: how options line up with the rows, and what indexes those."""

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor.engine.plan import Plan
from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.roles import Role
from assoc_accessor.inputs.adapters.keys import key_values, listed_keys, taken_key
from assoc_accessor.inputs.adapters.protocol import Adapter, Call, RowValues
from assoc_accessor.inputs.adapters.xarray.arrays import (
    amounts_of,
    as_field,
    places_along,
    series_of,
)
from assoc_accessor.inputs.adapters.xarray.coords import lag_attrs, with_set_dims
from assoc_accessor.inputs.adapters.xarray.nominal import nominal_field, nominal_variables
from assoc_accessor.inputs.adapters.xarray.patterns import note_smooth, regular_grid
from assoc_accessor.inputs.adapters.xarray.rows import RowDims, along_stacked, row_labels
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.options.row_options import ROW_KEYWORDS, Kind, RowOption
from assoc_accessor.inputs.reading import GridLabels
from assoc_accessor.inputs.schedules.scheduling import RowIndex, SetsOfRows
from assoc_accessor.inputs.schedules.timelines import RowLabels


def _each_given(given: Any, like: xr.DataArray) -> Iterator[Any]:
    """The fields, Series or arrays in an option. It may name coordinates of `like`."""
    if isinstance(given, Mapping | pd.DataFrame):
        given = [column for _, column in given.items()]
    if isinstance(given, list) and given and not np.isscalar(given[0]):
        for item in given:
            yield from _each_given(item, like)
    else:
        yield like[given] if isinstance(given, str) and given in like.coords else given


def option_dims(call: Call, like: xr.DataArray) -> set[Hashable]:
    """The dims along which the numbers of any row option vary."""
    numeric = (key for key, option in ROW_KEYWORDS.items() if option.kind is not Kind.LABELS)
    given = (item for key in numeric for item in _each_given(call.keywords.get(key), like))
    levels = {name for index in like.indexes.values() if index.nlevels > 1 for name in index.names}
    return {dim for item in given if isinstance(item, xr.DataArray) for dim in item.dims} - levels


def as_variables(call: Call, dataset: xr.Dataset) -> xr.Dataset:
    """With tags for its nominal variables, and with those that label the rows as coordinates."""
    keys: list[Any] = []
    for keyword, option in ROW_KEYWORDS.items():
        given = call.keywords.get(keyword) if option.kind is Kind.LABELS else None
        keys += given if isinstance(given, list) else [given]
    dataset = dataset.set_coords([key for key in keys if isinstance(key, str) and key in dataset])
    return nominal_variables(dataset, method_record(call.method).roles[0])


class FieldAdapter(Adapter):
    """Subclasses set the attributes below when they are made."""

    crosses_keys = True  # each key becomes a dim of the result

    _x: xr.DataArray  # whose rows the options follow
    _y: xr.DataArray | None = None
    _names: tuple[str, str]
    _rows: RowDims
    # The dims of cells along which an option may vary, each with the field that labels it.
    _cells: Mapping[Hashable, xr.DataArray] = {}

    @cached_property
    def _option_cells(self) -> Mapping[Hashable, xr.DataArray]:
        """None if all cells share their row values."""
        return self._cells if option_dims(self.call, self._x) - set(self._rows.dims) else {}

    def _lined_up(self, values: xr.Variable, field: xr.DataArray, name: str, gap: float) -> Any:
        """(*cells, n) values, labelled as `field` is, with length 1 along cells that it lacks."""
        cells = self._option_cells
        for dim in field.dims:
            step = self.step if dim == self._rows.time else None
            names, grouped = ("the data", name), self.call.is_grouped and dim == self._rows.time
            places = places_along(cells.get(dim, self._x), field, dim, names, step, grouped)
            if not np.array_equal(places, np.arange(field.sizes[dim])):
                values = values.isel({dim: places}).where(xr.Variable([dim], places >= 0), gap)
        cell_sizes = {dim: values.sizes.get(dim, 1) for dim in cells}
        row_sizes = {dim: self._x.sizes[dim] for dim in self._rows.dims}
        data = values.set_dims(cell_sizes | row_sizes).data
        return data.reshape(*cell_sizes.values(), self._rows.size(self._x))

    def _numbers(self, given: Any, option: RowOption) -> Any:
        name, are_amounts = option.title, option.kind is Kind.AMOUNT
        given = along_stacked(given, self._x, self._rows.time)
        if option.kind is Kind.COVARIATES:
            given = nominal_field(given, name, Role.EITHER, by_flags=False)[0]
        elif option.kind is Kind.VARIABLES:
            given = nominal_field(given, name, method_record(self.call.method).roles[1])[0]
        field = as_field(given, self._rows.of_series, name, are_amounts=are_amounts)
        allowed = [*self._rows.dims, *self._option_cells]
        if extra := [dim for dim in field.dims if dim not in allowed]:
            raise ValueError(
                f"{name} may vary only along {listing(allowed)}, but also has "
                f"{listing(extra)}. Select one series, or pass several covariates as a list."
            )
        if are_amounts:
            ordered, data = field, amounts_of(field, name)
        else:
            own_rows = [dim for dim in self._rows.dims if dim in field.dims]
            ordered = field.transpose(..., *own_rows)
            data = series_of(ordered, ordered.dims, len(own_rows), ordinal=False)
        values = xr.Variable(ordered.dims, data.reshape(ordered.shape).astype(np.float64))
        return self._lined_up(values, field, name, np.nan)

    def row_values(self, given: Any, option: RowOption) -> RowValues:
        columns = [self._numbers(item, option) for item in _each_given(given, self._x)]
        shape = np.broadcast_shapes(*(column.shape for column in columns))
        values = np.stack([np.broadcast_to(column, shape) for column in columns], axis=-1)
        return RowValues(values, len(columns))

    def _coordinate(self, key: str, name: str) -> xr.DataArray:
        try:
            return self._x[key]
        except (KeyError, AttributeError):
            coords = self._x.coords
            raise ValueError(
                f"{name}={key!r} is no coordinate, nor a part of a date such as 'time.season'."
                f"{suggestion(key, coords)} The coordinates are {listing(coords)}."
            ) from None

    def _key(self, key: Any, name: str) -> pd.Series:
        """Labels may be of any type, so it is their places that are lined up."""
        key = self._coordinate(key, name) if isinstance(key, str) else key
        if isinstance(key, xr.DataArray):
            data = key.compute().data
            labels = pd.Series(data if key.ndim == 1 else data.ravel(), name=key.name)
            places = xr.DataArray(np.arange(key.size).reshape(key.shape), key.coords, key.dims)
        elif isinstance(key, pd.Series):
            labels = key
            places = as_field(pd.Series(np.arange(len(key)), key.index), self._rows.of_series, name)
        else:
            labels = key_values(key, name, None, len(key), None)
            places = as_field(np.arange(len(labels)), self._rows.of_series, name)
        if not (places.ndim and set(places.dims) <= set(self._rows.dims)):
            raise ValueError(
                f"{name} groups the rows, so it must vary along dim ({listing(self._rows.dims)}) "
                f"and nothing else, but has the dims {list(places.dims)}. Select one series of it."
            )
        on_rows = self._lined_up(places.variable, places, name, gap=-1).ravel()
        return taken_key(labels, on_rows).rename("group" if labels.name is None else labels.name)

    def row_keys(self, given: Any, name: str) -> list[pd.Series]:
        all_names = isinstance(given, list) and all(
            isinstance(key, str) and key in self._x.coords for key in given
        )
        keys = listed_keys(given, name, None if all_names else self._rows.size(self._x))
        return [self._key(key, name) for key in keys]

    def pooled_times(self) -> pd.Series | None:
        (dims, time, _), x = self._rows, self._x
        if time is None or self._rows.size(x) <= x.sizes[time]:
            return None
        steps = np.indices([x.sizes[dim] for dim in dims])[dims.index(time)].ravel()
        index = x.indexes.get(time)
        has_labels = index is not None and index.nlevels == 1 and not index.hasnans
        return pd.Series(pd.factorize(index, sort=True)[0][steps] if has_labels else steps)

    def needs_schedule(self, plan: Plan) -> bool:
        return self._rows.scheduled

    def _note_smooth(self, plan: Plan, series: list[Any]) -> None:
        sizes = {dim: self._x.sizes[dim] for dim in self._rows.dims}
        note_smooth(plan, series, sizes, self._rows.time)

    def _time_index(self) -> RowIndex:
        (dims, time, _), (x_name, y_name) = self._rows, self._names
        y = None if self._y is None else row_labels(self._y, time, y_name)
        members = math.prod(self._x.sizes[dim] for dim in dims if dim != time)
        return RowIndex(row_labels(self._x, time, x_name), y, members)

    def index(self, options: Options) -> RowIndex:
        if self._rows.time is not None:
            return self._time_index()
        dims, spatial = self._rows.dims, options.autocorrelation == "spatial"
        in_time = options.step or options.remove or options.window or self.call.lags is not None
        if in_time or (options.serial and not spatial):
            raise ValueError(
                "lags, step, remove, window, block_size and the corrections for persistence run "
                f"along one dimension, but dim names {len(dims)}, and none holds dates. For a map "
                'use autocorrelation="spatial"; to pool members, give the other dim its dates.'
            )
        cells = RowLabels(None, self._rows.size(self._x), self._names[0])
        return RowIndex(cells, grid=regular_grid(self._x, dims) if spatial else None)

    def with_set_labels(self, labels: GridLabels, sets: SetsOfRows, options: Options) -> GridLabels:
        x, time = self._x, self._rows.time
        attrs = {} if sets.lags is None else lag_attrs(x, self._y, time, self.step)
        return with_set_dims(labels, sets, x, time, attrs)
