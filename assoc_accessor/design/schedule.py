"""Which rows of x and y meet in each result of a call: at its lags, in its groups and windows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.removal import Removal
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.kernels.arrays import Floats, Ints

_ROUNDING = 1e-6  # so that leverages which add up to a whole number are not rounded up
_TOO_SHORT = -1  # in place of a batch's number


class LagAlignment(NamedTuple):
    """The rows that meet at one lag, and the ranges of them that each give a result."""

    x_rows: Ints
    y_rows: Ints
    ranges: Ints  # (2, sets) starts and stops, which never decrease


class RowAxis(NamedTuple):
    """What is known of one side's rows."""

    order: Ints  # the rows unit by unit, each in the order of time
    spacing: Spacing | None = None  # a place for each row, as stored
    removal: Removal | None = None


class RowSets(NamedTuple):
    """Sets of rows that are alike enough to run as one job."""

    places: Ints  # among all the sets of the schedule
    x_rows: Ints  # (sets, n); −1 pads a short set
    y_rows: Ints
    spacing: Spacing | None = None
    dof_removed: int = 0
    too_short: bool = False  # for a result


@dataclass(frozen=True)
class Schedule:
    """Results are laid out lag by lag, and within each lag, set by set."""

    alignments: Sequence[LagAlignment]  # none if all the rows meet, as they come
    x: RowAxis
    y: RowAxis
    cut: bool = False  # into groups or windows
    grouped: bool = False

    @property
    def takes_all_rows(self) -> bool:
        return not self.alignments

    @property
    def sets_per_lag(self) -> int:
        return 1 if self.takes_all_rows else self.alignments[0].ranges.shape[1]

    @property
    def size(self) -> int:
        return max(len(self.alignments), 1) * self.sets_per_lag

    @property
    def only_selects(self) -> bool:
        """Whether each lag is an ordinary job on some of the rows."""
        return not self.cut and self.x.removal is None and self.y.removal is None

    def places_at(self, lag: int) -> Ints:
        """Where the sets of the lag with this number lie among all the sets."""
        return lag * self.sets_per_lag + np.arange(self.sets_per_lag)

    @cached_property
    def _leverages(self) -> list[Floats | None]:
        return [
            None if axis.removal is None else np.resize(axis.removal.leverage(), len(axis.order))
            for axis in (self.x, self.y)
        ]

    def dof_removed(self, alignment: LagAlignment) -> Ints:
        """For each set, its rows' part of the degrees of freedom used, beyond that of a mean."""
        starts, stops = alignment.ranges
        used = np.zeros(self.sets_per_lag)
        sides = alignment.x_rows, alignment.y_rows
        for leverage, rows in zip(self._leverages, sides, strict=True):
            if leverage is not None:
                running = np.append(0.0, leverage[rows].cumsum())
                used = np.maximum(used, running[stops] - running[starts])
        return np.maximum(np.ceil(used - 1 - _ROUNDING), 0).astype(np.int64)

    def _patterns_of_holes(self, alignment: LagAlignment) -> Ints:
        """A number for each set, shared by those whose rows lie equally far apart."""
        patterns = np.zeros(self.sets_per_lag, np.int64)
        if self.x.spacing is None:
            return patterns
        places = self.x.spacing.places[alignment.x_rows]
        line_changes, steps = np.diff(places // self.x.spacing.width), np.diff(places)
        seen: dict[tuple[bytes, bytes], int] = {}
        for at, (start, stop) in enumerate(alignment.ranges.T):
            within = slice(start, max(stop - 1, start))
            pattern = line_changes[within].tobytes(), steps[within].tobytes()
            patterns[at] = seen.setdefault(pattern, len(seen))
        return patterns

    def _batches(self, alignment: LagAlignment, dof_removed: Ints, too_short: Ints) -> list[Ints]:
        """Sets can run together if they agree in length, degrees of freedom and holes."""
        starts, stops = alignment.ranges
        traits = np.array([stops - starts, dof_removed, self._patterns_of_holes(alignment)])
        traits[:, too_short] = _TOO_SHORT
        order = np.lexsort(traits)
        changes = np.flatnonzero(np.diff(traits[:, order]).any(axis=0)) + 1
        return np.split(order, changes) if order.size else []

    def _row_sets_at(self, lag: int, fewest_rows: int, most_rows: float) -> Iterator[RowSets]:
        alignment, places = self.alignments[lag], self.places_at(lag)
        starts, stops = alignment.ranges
        dof_removed = self.dof_removed(alignment)
        too_short = self.cut & (stops - starts < fewest_rows)
        x_rows, y_rows = np.append(alignment.x_rows, -1), np.append(alignment.y_rows, -1)
        for batch in self._batches(alignment, dof_removed, too_short):
            first = batch[0]
            is_short = bool(too_short[first])
            length = max(int((stops - starts)[batch].max()), int(is_short))
            offsets, spacing = np.arange(length), None
            if self.x.spacing is not None and not is_short:
                # A window holds its members step by step, but places must run member by member.
                own_places = self.x.spacing.places[x_rows[starts[first] : stops[first]]]
                offsets = own_places.argsort()
                spacing = Spacing(own_places[offsets], self.x.spacing.width)
            lost = 0 if is_short else int(dof_removed[first])
            at_once = int(max(min(most_rows / max(length, 1), batch.size), 1))
            for start in range(0, batch.size, at_once):
                sets = batch[start : start + at_once]
                met = starts[sets, None] + offsets
                met = np.where(met < stops[sets, None], met, -1)
                yield RowSets(places[sets], x_rows[met], y_rows[met], spacing, lost, is_short)

    def row_sets(self, fewest_rows: int, most_rows: float = math.inf) -> Iterator[RowSets]:
        """The sets, as many at a time as hold `most_rows` between them, and at least one.

        A group or a window with under `fewest_rows` is too short.
        """
        for lag in range(len(self.alignments)):
            yield from self._row_sets_at(lag, fewest_rows, most_rows)


_UNKNOWN = RowAxis(np.empty(0, np.int64))
ALL_ROWS = Schedule((), _UNKNOWN, _UNKNOWN)
