"""One trend for several units of a panel is taken given the unit."""

from collections.abc import Hashable

import numpy as np

from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.notes import note, notes_of
from assoc_accessor.inputs.schedules.groups import Groups
from assoc_accessor.inputs.schedules.scheduling import RowIndex, pools_units
from assoc_accessor.inputs.schedules.units import TimeUse, timeline_of
from assoc_accessor.kernels.arrays import Floats


def pooled_units(
    options: Options,
    index: RowIndex,
    groups: Groups | None,
    clusters: Groups | None,
    time_level: Hashable,
) -> Floats | None:
    """(n, 1): each row's unit, if some result holds more than one."""
    use = TimeUse(options, False, time_level)
    x, _ = notes_of(timeline_of, index.x, use, groups, clusters)  # the schedule gives the notes
    if not pools_units(x, groups and groups.codes) or (options.window and not clusters):
        return None
    if x.clock is not None and not np.diff(x.clock[x.order])[x.same_unit].any():
        return None  # each unit is seen at one time, as in surveys that draw anew each year
    return np.tile(x.unit_of_row, index.members)[:, None].astype(np.float64)


def units_or_one(units: Floats | None, index: RowIndex) -> Floats:
    """For lazy input, whose plan must count the covariate before the units are known."""
    return np.zeros((index.members * index.x.length, 1)) if units is None else units


def note_mixed_levels(units: Floats | None, name: str) -> None:
    if units is not None:
        note(
            f"{name!r} cannot take a trend given the unit, so differences between the units of "
            "this panel count as trend if they cover different times. Pass by= with the unit for "
            'a trend in each, or use "spearman".'
        )
