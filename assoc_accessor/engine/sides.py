"""One side of a job: its variables, read a block at a time without copying the whole."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from assoc_accessor.design.removal import Removal
from assoc_accessor.engine.alerts import Names
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.kernels.arrays import Array, Ints

Selection: TypeAlias = Ints | slice


def as_selection(places: Ints) -> Selection:
    """A slice where one will do, so that nothing is copied."""
    if not places.size:
        return slice(0, 0)
    return slice(int(places[0]), int(places[-1]) + 1) if (np.diff(places) == 1).all() else places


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
    # Applied in this order to each block as it is taken.
    removal: Removal | None = None
    rows: Selection | None = None
    start: int = 0  # its first variable's place in the whole table, if it is a tile's part of that

    @cached_property
    def width(self) -> int:
        """Variables per group."""
        return math.prod(self.values.shape[: self.lead]) // max(self.groups, 1)

    @cached_property
    def variable_shape(self) -> tuple[int, ...]:
        n, *more = self.values.shape[self.lead :]
        return n if self.rows is None else np.arange(n)[self.rows].size, *more

    def on_rows(self, rows: Selection) -> "Side":
        if self.removal is None and isinstance(rows, slice):
            return replace(self, values=self.values[(slice(None),) * self.lead + (rows,)])
        return replace(self, rows=rows)

    @cached_property
    def flat(self) -> Array | None:
        """The stored values as (variables, n[, d]), if that needs no copy."""
        try:
            shape = (self.groups * self.width, *self.values.shape[self.lead :])
            return self.values.reshape(shape, copy=False)
        except ValueError:
            return None

    def take(self, which: range | Array) -> Array:
        if self.flat is None:
            values = self.values[np.unravel_index(which, self.values.shape[: self.lead])]
        else:
            values = self.flat[
                slice(which.start, which.stop) if isinstance(which, range) else which
            ]
        values = values if self.removal is None else self.removal(values, 1)
        if isinstance(self.rows, np.ndarray) and values.flags.c_contiguous:
            return values.take(self.rows, axis=1)  # indexing would give it transposed
        return values if self.rows is None else values[:, self.rows]
