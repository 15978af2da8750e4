"""Fields as an xarray Dataset that writes to netCDF and Zarr as it is."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.tasks import is_lazy
from assoc_accessor.inference.choices import listing
from assoc_accessor.inputs.reading import GridLabels
from assoc_accessor.results.description import (
    CODED,
    code_names,
    describe,
    in_order,
    notes_attr,
    scope_words,
)
from assoc_accessor.results.outcome import Outcome

if TYPE_CHECKING:
    import xarray as xr

_LONG_NAMES = {
    "pvalue": "p-value",
    "pvalue_adjusted": "p-value adjusted for multiple tests",
    "ci_low": "lower confidence limit",
    "ci_high": "upper confidence limit",
    "n": "complete pairs used",
    "n_effective": "effective sample size",
    "n_clusters": "clusters that hold those pairs",
    "dof": "degrees of freedom of the clustered error",
    "first": "the association from which the other is subtracted",
    "second": "the association that is subtracted",
    "slope": "regression slope",
    "slope_low": "lower confidence limit of the slope",
    "slope_high": "upper confidence limit of the slope",
    "test": "test that gave the p-value",
    "measure": "measure that gave the statistic",
}


def _field_attrs(name: str, attrs: Mapping[str, Any]) -> dict[str, Any]:
    measure = attrs["method"] + scope_words(attrs)
    long_name = measure if name == "statistic" else _LONG_NAMES.get(name, name)
    if name not in CODED:
        return {"long_name": long_name}
    names = code_names(name, attrs)
    flags, meanings = np.array(list(names), np.int8), " ".join(names.values())
    return {"long_name": long_name, "flag_values": flags, "flag_meanings": meanings}


def _detached(coord: xr.Variable) -> xr.Variable:
    """A copy that no longer refers to the input file's bounds or chunks."""
    coord = coord.copy(deep=False)
    coord.attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
    coord.encoding = {k: v for k, v in coord.encoding.items() if k in ("units", "calendar")}
    return coord


def _evenly_chunked(values: Any) -> Any:
    """Zarr needs equal chunks along each axis, but for a shorter last one."""
    if not is_lazy(values) or not values.size:
        return values
    return values.rechunk(values.chunksize, method="tasks")


def _check_names(fields: Fields, dims: Sequence[Hashable], coords: Mapping[Any, Any]) -> None:
    clashes = [dim for dim in dims if dims.count(dim) > 1] or [*fields.keys() & {*dims, *coords}]
    if clashes:
        raise ValueError(
            f"The result needs the name {listing(dict.fromkeys(clashes))} for itself. Rename that "
            "dimension or coordinate of the input."
        )


def make_dataset(
    fields: Fields, dims: Sequence[Hashable], coords: Mapping[Any, Any], attrs: dict[str, Any]
) -> xr.Dataset:
    import xarray as xr

    _check_names(fields, dims, coords)
    variables = {
        name: (dims, _evenly_chunked(fields[name]), _field_attrs(name, attrs))
        for name in in_order(fields)
    }
    return xr.Dataset(variables, coords, dict(attrs))


def skipped_attr(skipped: Mapping[Any, str] | None) -> dict[str, str]:
    reasons = "; ".join(f"{label} {why}" for label, why in (skipped or {}).items())
    return {"skipped": reasons} if reasons else {}


def grid_dataset(outcome: Outcome[GridLabels]) -> xr.Dataset:
    plan, fields, labels, notes = outcome
    _check_names(fields, labels.dims, labels.coords)
    shape, axes = tuple(labels.sizes.values()), [list(labels.sizes).index(d) for d in labels.dims]
    fields = {name: values.reshape(shape).transpose(axes) for name, values in fields.items()}
    attrs = describe(plan, labels.coding) | {"dim": " ".join(map(str, labels.over))}
    attrs |= skipped_attr(labels.skipped) | notes_attr(() if is_lazy(notes) else notes)
    coords = {name: _detached(coord) for name, coord in labels.coords.items()}
    attrs |= {"by": " ".join(map(str, labels.groups))} if labels.groups else {}
    for dim, places in labels.order.items():
        fields = {k: np.take(v, places, labels.dims.index(dim)) for k, v in fields.items()}
        coords = {k: c.isel({dim: places}, missing_dims="ignore") for k, c in coords.items()}
    return make_dataset(fields, labels.dims, coords, attrs)


def along_variables(*outcomes: Outcome[GridLabels]) -> xr.Dataset:
    """Join results along a new `variable` dim; one that lacks a dim is repeated along it."""
    import xarray as xr

    parts = {outcome.labels.variable: grid_dataset(outcome) for outcome in outcomes}
    if any("variable" in part.variables or "variable" in part.dims for part in parts.values()):
        raise ValueError("The result needs the name 'variable' for itself. Rename it in the input.")
    labels = xr.DataArray(np.array(list(parts), object), dims="variable")
    whole = xr.concat(parts.values(), labels, coords="minimal", compat="override", join="exact")
    return whole.copy(data={name: _evenly_chunked(field.data) for name, field in whole.items()})
