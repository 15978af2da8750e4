"""One side of a job: its variables, read a block at a time without copying the whole."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assoc_accessor.engine.alerts import Names
from assoc_accessor.engine.blocks import Block
from assoc_accessor.kernels.arrays import Array


@dataclass(frozen=True)
class Side:
    """`values` has `lead` axes that number the variables, then (n[, d]).

    In C order the variables form `groups` equal runs; x meets y only within the same group.
    """

    values: Array
    names: Names
    lead: int = 1
    groups: int = 1
    prepared: Block | None = None  # all the variables, if that was done elsewhere

    @property
    def width(self) -> int:
        """Variables per group."""
        return math.prod(self.values.shape[: self.lead]) // max(self.groups, 1)

    @property
    def variable_shape(self) -> tuple[int, ...]:
        return self.values.shape[self.lead :]

    @cached_property
    def flat(self) -> Array | None:
        """The values as (variables, n[, d]), if that needs no copy."""
        try:
            shape = (self.groups * self.width, *self.variable_shape)
            return self.values.reshape(shape, copy=False)
        except ValueError:
            return None

    def take(self, which: range | Array) -> Array:
        if self.flat is None:
            return self.values[np.unravel_index(which, self.values.shape[: self.lead])]
        return self.flat[slice(which.start, which.stop) if isinstance(which, range) else which]
