"""The maps of a pattern correlation: their grid, and whether neighbouring cells are alike."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from assoc_accessor.design.spacing import Spacing
from assoc_accessor.engine.plan import Plan
from assoc_accessor.inference.choices import listing
from assoc_accessor.inputs.alignment.axes import is_longitude, labels_along
from assoc_accessor.inputs.alignment.matching import FULL_CIRCLE, plain_labels
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.time.dates import as_dates, days
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.kernels.standardise import standardise

_UNEVEN = 0.12  # of the usual step: Gaussian latitudes differ by 1%, and months by 10%
# Where neighbours correlate this much in both maps, multiplied, a 5% test rejects about 8%.
_SMOOTH = 0.1
_CLEARLY = 3  # standard errors
_MAPS_PROBED = 8


def _is_regular(field: xr.DataArray, dim: Hashable) -> bool:
    if dim not in field.indexes:
        return True
    index = labels_along(field, dim)
    dates, plain = as_dates(index), plain_labels(index.to_flat_index())
    if dates is None and plain.dtype.kind not in "iufm":
        return False
    places = np.asarray(plain).astype(np.float64) if dates is None else days(dates)
    steps = np.diff(np.unwrap(places, period=FULL_CIRCLE) if is_longitude(index.name) else places)
    return not steps.size or bool(np.ptp(steps) <= _UNEVEN * abs(np.median(steps)))


def regular_grid(field: xr.DataArray, dims: Sequence[Hashable]) -> Spacing | None:
    """None unless there are two dims."""
    if len(dims) != 2:
        return None
    for dim in dims:
        if not _is_regular(field, dim):
            raise ValueError(
                f'autocorrelation="spatial" needs a regular grid, but {dim!r} is not evenly '
                "spaced. Put it in order with .sortby(...), or regrid with .interp(...) or "
                ".reindex(...)."
            )
    return Spacing(np.arange(math.prod(field.sizes[dim] for dim in dims)), field.sizes[dims[1]])


def _neighbour_correlations(series: Array, shape: Sequence[int]) -> Array:
    """Along each axis of a few of the maps, less what chance could give."""
    count = math.prod(series.shape[:-1])
    places = np.unravel_index(
        range(0, count, math.ceil(count / _MAPS_PROBED)), series.shape[:-1] or 1
    )
    maps = np.array(series[places] if series.ndim > 1 else series[None], np.float64, order="C")
    unit, chance = standardise(maps)[0].reshape(-1, *shape), _CLEARLY / math.sqrt(maps.size)
    turned = (np.moveaxis(unit, axis + 1, 0) for axis in range(len(shape)))
    found = np.array([(u[1:] * u[:-1]).sum() for u in turned]) / max(
        unit.any(tuple(range(1, unit.ndim))).sum(), 1
    )
    return np.where(found > chance, found, 0.0)


def note_smooth(
    plan: Plan, sides: Sequence[Array], sizes: dict[Hashable, int], time: Hashable
) -> None:
    """`sizes` are those of the dims that were joined into the rows of both sides."""
    in_space = np.array([dim != time for dim in sizes])
    if in_space.sum() < 2 or not (plan.test or plan.interval) or not all(s.size for s in sides):
        return
    if plan.options.autocorrelation == "spatial":
        return
    lazy = not all(isinstance(side, np.ndarray) for side in sides)
    if not lazy:
        shape = [-1 if dim == time else size for dim, size in sizes.items()]
        found = [
            _neighbour_correlations(s, np.empty(s.shape[-1], bool).reshape(shape).shape)
            for s in sides
        ]
        if (found[0] * found[-1])[in_space].max() < _SMOOTH:
            return
    note(
        "The p-values and intervals treat the cells along "
        f"{listing(d for d in sizes if d != time)} as independent. {'If' if lazy else 'Since'} "
        "neighbouring cells are alike, they are far too sure. For a map pass "
        'autocorrelation="spatial", or pvalue=None and ci=None.',
        topic="smooth",
    )
