"""Where each row lies in time: in which unit of a panel, and at which of that unit's steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.inputs.alignment.matching import plain_labels
from assoc_accessor.inputs.time.levels import holds_numbers
from assoc_accessor.kernels.arrays import Array, Ints, Mask


class RowLabels(NamedTuple):
    """One side's labels along the axis that may be time."""

    index: pd.Index | None  # type: ignore[assignment]
    length: int
    name: str


@dataclass(frozen=True, eq=False)
class Timeline:
    """One side's rows, as one series or as the units of a panel."""

    labels: RowLabels
    times: pd.Index | None  # the labels, less any levels that are not time
    clock: Array | None = None  # what to sort a unit's rows by; None if they stay as they come
    units: Ints | None = None  # each row's, numbered from 0; None for one series
    counts_numbers: bool = False  # whether whole numbers as times say how many steps lie between

    @property
    def is_panel(self) -> bool:
        return self.units is not None

    @cached_property
    def unit_of_row(self) -> Ints:
        return np.zeros(self.labels.length, np.int64) if self.units is None else self.units

    @cached_property
    def order(self) -> Ints:
        """The rows unit by unit, each in the order of time."""
        keys = [key for key in (self.clock, self.units) if key is not None]
        return np.lexsort(keys) if keys else np.arange(self.labels.length)

    @cached_property
    def same_unit(self) -> Mask:
        """For each two rows that follow each other in `order`."""
        return np.diff(self.unit_of_row[self.order]) == 0

    def since_start(self, numbers: Ints) -> Ints:
        """Numbers that rise with time, less the first of each one's unit."""
        starts = self.order[np.append(True, ~self.same_unit)[: numbers.size]]
        first = np.zeros(self.unit_of_row.max(initial=0) + 1, np.int64)
        first[self.unit_of_row[starts]] = numbers[starts]
        return numbers - first[self.unit_of_row]

    @cached_property
    def _counted_steps(self) -> Ints | None:
        """From times that are whole numbers, such as years, if some unit skips one."""
        if not self.counts_numbers or self.times is None or not holds_numbers(self.times):
            return None
        times = plain_labels(self.times).to_numpy()
        if not np.isfinite(times).all() or (times % 1).any():
            return None
        elapsed = self.since_start(times.astype(np.int64))
        apart = np.diff(elapsed[self.order])[self.same_unit]
        if not apart.size or apart.min() <= 0 or apart.min() == apart.max():
            return None
        return elapsed // np.gcd.reduce(apart)

    @property
    def has_holes(self) -> bool:
        """Whether `steps` skip any."""
        return self._counted_steps is not None

    @cached_property
    def steps(self) -> Ints:
        """How far each row lies after the first of its unit."""
        if self._counted_steps is not None:
            return self._counted_steps
        places = np.empty_like(self.order)
        places[self.order] = np.arange(places.size)
        return self.since_start(places)

    @cached_property
    def _rows_by_place(self) -> tuple[Ints, Ints, Ints]:
        """With the units end to end: each row's place, those in order, and its unit's last step."""
        last = np.zeros(self.unit_of_row.max(initial=0) + 1, np.int64)
        np.maximum.at(last, self.unit_of_row, self.steps)
        places = np.append(0, (last + 1).cumsum())[self.unit_of_row] + self.steps
        return places, places[self.order], last[self.unit_of_row]

    def rows_before(self, lag: int) -> Ints:
        """For each row, that of its unit which lies so many steps earlier, or -1."""
        places, in_order, last = self._rows_by_place
        inside = (self.steps >= lag) & (self.steps - lag <= last)
        found = wanted = np.where(inside, places - lag, 0)
        if self.has_holes:
            found = in_order.searchsorted(wanted)
            inside &= in_order[found] == wanted
        return np.where(inside, self.order[found], -1)
