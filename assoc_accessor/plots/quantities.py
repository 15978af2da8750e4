"""Which field of a result is drawn, and on what kind of scale."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from assoc_accessor.plots.geometry import check_name
from assoc_accessor.plots.labels import measure_name, unsigned_name
from assoc_accessor.plots.lines import DRAWN
from assoc_accessor.results.description import CODED

if TYPE_CHECKING:
    import xarray as xr

_LIMITS = {"ci_low": "slope_low", "ci_high": "slope_high"}


def _statistic(result: xr.Dataset) -> xr.Dataset:
    """A mixed result whose cells all lack a sign needs no negative half."""
    if "measure" not in result or "difference" in result.attrs:
        return result
    codes = np.unique(result["measure"].values[result["statistic"].notnull().values])
    used = [CODED["measure"][int(code)] for code in codes]
    name = unsigned_name(used)
    if not name:
        return result
    if signed := [part for part in used if not unsigned_name([part])]:
        return result.assign_attrs(drawn=f"{', '.join(signed)}; {name}")
    return result.assign_attrs(signed=0, drawn=name)


def drawn_field(result: xr.Dataset, name: Hashable) -> xr.Dataset:
    """The computed result with this field as its statistic, and attrs that describe that."""
    check_name("field", name, [field for field in result.data_vars if field not in CODED])
    wanted = {*DRAWN, name, "measure", *(_LIMITS.values() if name == "slope" else ())}
    result = result[[field for field in result.data_vars if field in wanted]].compute()
    if name == "statistic":
        return _statistic(result)
    field, kind = result[name], str(name).split("_")[0]
    attrs = {"drawn": field.attrs.get("long_name", str(name))}
    if kind in ("slope", "n", "pvalue"):
        attrs |= {"signed": kind == "slope", "bounded": kind == "pvalue"}
    else:
        attrs["drawn"] += f": {measure_name(result.attrs)}"
    limits = {own: result[of] for own, of in _LIMITS.items() if name == "slope" and of in result}
    drawn = result.drop_vars(list(_LIMITS), errors="ignore").assign(limits)
    return drawn.assign(statistic=field.astype(np.float64)).assign_attrs(attrs)
