"""Read the columns of a table in memory for the roles that a measure gives them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assoc_accessor.inference.roles import TOO_MANY_LEVELS, Role, unfit_for
from assoc_accessor.inputs.values.columns import Table, no_usable_column, read_table
from assoc_accessor.inputs.values.nominal import not_categories, tagged_table
from assoc_accessor.kernels.arrays import Array, Mask
from assoc_accessor.kernels.levels import are_nominal

_ONLY_MEASUREMENTS = 'For measurements use "mixed", or bin them with pd.qcut.'


def _measurements(values: Array) -> Mask:
    """Nominal columns were judged when their levels were found."""
    values = np.ascontiguousarray(values, np.float64)
    crowded = ~are_nominal(values)
    crowded[crowded] = unfit_for((Role.GROUPS, Role.GROUPS), values[crowded])[0]
    return crowded


def check_named(values: Array, name: str, role: Role) -> None:
    """Refuse a measurement that was asked for outright as categories."""
    if role is Role.GROUPS and _measurements(values[None])[0]:
        raise not_categories(name)


def table_for(frame: pd.DataFrame, ordinal: bool, roles: Sequence[Role]) -> Table:
    """The columns that can play any of these roles."""
    if set(roles) == {Role.ORDERED}:
        return read_table(frame, ordinal)
    frame, skipped = tagged_table(frame)
    if skipped and not frame.shape[1]:
        raise no_usable_column(skipped, [_ONLY_MEASUREMENTS])
    values, labels, others = read_table(frame, ordinal)
    if set(roles) == {Role.GROUPS} and (unfit := _measurements(values)).any():
        skipped |= dict.fromkeys(labels[unfit], TOO_MANY_LEVELS)
        values, labels = values[~unfit], labels[~unfit]
        if unfit.all():
            raise no_usable_column(skipped | others, [_ONLY_MEASUREMENTS])
    return Table(values, labels, skipped | others)
