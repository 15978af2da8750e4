"""What kind of column a measure takes as x, and as y."""

from enum import Enum

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Mask
from assoc_accessor.kernels.levels import are_nominal, value_codes

FEW_LEVELS = 20  # so many always count as categories, however few rows each has
TOO_MANY_LEVELS = "is an identifier or a measurement: most of its values are distinct"


class Role(Enum):
    ORDERED = "ordered"
    GROUPS = "groups"  # any column, taken as categories
    EITHER = "either"  # nominal columns as categories, and the others as ordered


ORDERED_PAIR = (Role.ORDERED, Role.ORDERED)


def too_many_levels(distinct: object, observed: object) -> Mask:
    """Whether columns are identifiers or measurements, which cannot be taken as categories."""
    return np.greater(distinct, np.maximum(np.divide(observed, 2), FEW_LEVELS))  # type: ignore[call-overload]


def unfit_for(roles: tuple[Role, Role], values: Floats) -> Mask:
    """(2, variables): which of these whole columns cannot be x, and which cannot be y."""
    nominal = are_nominal(values)
    counted = nominal | (Role.GROUPS in roles)
    crowded, some = np.zeros(len(values), bool), values if counted.all() else values[counted]
    crowded[counted] = too_many_levels(value_codes(some).levels, (some == some).sum(axis=1))
    by_role = {Role.ORDERED: nominal, Role.GROUPS: crowded, Role.EITHER: nominal & crowded}
    return np.array([by_role[role] for role in roles])
