"""Columns as centred unit vectors, with what was taken out of them."""

from typing import NamedTuple

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.standardise import ANCHOR, COUNT, SHIFT, SPREAD, standardise


class UnitColumns(NamedTuple):
    unit: Floats  # (variables, n), with 0 at the gaps
    summary: Floats  # (variables, 4), as the kernels hold it

    @property
    def observed(self) -> Floats:
        return self.summary[:, COUNT]

    @property
    def anchor(self) -> Floats:
        """One of the column's own values. The mean is this plus `shift`."""
        return self.summary[:, ANCHOR]

    @property
    def shift(self) -> Floats:
        return self.summary[:, SHIFT]

    @property
    def spread(self) -> Floats:
        """The standard deviation: 0 for a flat column, and NaN for one that holds infinity."""
        return self.summary[:, SPREAD]


def unit_columns(values: Floats) -> UnitColumns:
    return UnitColumns(*standardise(values))
