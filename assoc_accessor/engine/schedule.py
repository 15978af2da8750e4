"""Which rows of a job meet, in each job of a stack: its lags, groups and windows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.removal import Removal
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.engine.plan import Plan
from assoc_accessor.kernels.arrays import Floats, Ints

_ROUNDING = 1e-6


class Meeting(NamedTuple):
    """The rows that meet at one lag, and the runs of them that each give a result."""

    x_rows: Ints
    y_rows: Ints
    spans: Ints  # (2, sets) starts and stops, which never decrease


class Axis(NamedTuple):
    """What is known of one side's rows."""

    order: Ints  # the rows in the order of time
    spacing: Spacing | None = None  # a place for each row, as stored
    removal: Removal | None = None


class RowSets(NamedTuple):
    """Sets of rows that are alike enough to run as one job."""

    places: Ints  # in the stack
    plan: Plan
    x_rows: Ints  # (sets, n); −1 pads a set that is too short for a result
    y_rows: Ints


@dataclass(frozen=True)
class Schedule:
    """Results stack meeting by meeting, and within each, set by set."""

    meetings: Sequence[Meeting]
    x: Axis
    y: Axis
    cut: bool = False  # into groups or windows
    grouped: bool = False

    @property
    def sets(self) -> int:
        return self.meetings[0].spans.shape[1]

    @property
    def size(self) -> int:
        return len(self.meetings) * self.sets

    @property
    def only_selects(self) -> bool:
        """Whether each meeting is an ordinary job on some of the rows."""
        return not self.cut and self.x.removal is None and self.y.removal is None

    @cached_property
    def _leverages(self) -> list[Floats | None]:
        return [
            None if axis.removal is None else np.resize(axis.removal.leverage(), len(axis.order))
            for axis in (self.x, self.y)
        ]

    def removed(self, meeting: Meeting) -> Ints:
        """For each set, its rows' share of the degrees of freedom used, beyond those of a mean."""
        used = np.zeros(self.sets)
        for leverage, rows in zip(self._leverages, meeting[:2], strict=True):
            if leverage is not None:
                running = np.append(0.0, leverage[rows].cumsum())
                used = np.maximum(used, running[meeting.spans[1]] - running[meeting.spans[0]])
        return np.maximum(np.ceil(used - 1 - _ROUNDING), 0).astype(np.int64)

    def _kinds(self, plan: Plan, meeting: Meeting) -> Ints:
        """A number that sets share if they can run together; −1 for those too short."""
        starts, stops = meeting.spans
        lengths, removed = stops - starts, self.removed(meeting)
        kinds = lengths * (removed.max(initial=0) + 1) + removed
        if self.x.spacing is not None:
            places, seen = self.x.spacing.places[meeting.x_rows], dict[object, int]()
            lines, steps = np.diff(places // self.x.spacing.width), np.diff(places)
            for at, (start, stop) in enumerate(meeting.spans.T):
                within = slice(start, max(stop - 1, start))
                key = kinds[at], lines[within].tobytes(), steps[within].tobytes()
                kinds[at] = seen.setdefault(key, len(seen))
        shortest = max(plan.min_rows, 2 * (plan.options.block_size or 0))
        return np.where(self.cut & (lengths < shortest), -1, kinds)

    def row_sets(self, plan: Plan, lag: int, most_rows: float = math.inf) -> Iterator[RowSets]:
        """The sets of one meeting, as many at a time as hold `most_rows` between them."""
        meeting = self.meetings[lag]
        (starts, stops), kinds = meeting.spans, self._kinds(plan, meeting)
        removed, order = self.removed(meeting), kinds.argsort(kind="stable")
        x_rows, y_rows = (np.append(rows, -1) for rows in meeting[:2])
        for alike in np.split(order, np.diff(kinds[order]).nonzero()[0] + 1) if order.size else ():
            length, first = int((stops - starts)[alike].max()), alike[0]
            length = max(length, int(kinds[first] < 0))
            offsets, spacing = np.arange(length), self.x.spacing
            if kinds[first] < 0:
                own = plan.having(min_periods=length + 1, block_size=None)
            else:
                own = plan.having(spacing=None, removed=int(removed[first]))
                if spacing is not None:  # a window holds its members step by step, so sort
                    places = spacing.places[x_rows[starts[first] : stops[first]]]
                    offsets = places.argsort()
                    own = own.having(spacing=Spacing(places[offsets], spacing.width))
            at_once = int(max(min(most_rows / max(length, 1), alike.size), 1))
            for start in range(0, alike.size, at_once):
                sets = alike[start : start + at_once]
                met = starts[sets, None] + offsets
                met = np.where(met < stops[sets, None], met, -1)
                yield RowSets(lag * self.sets + sets, own, x_rows[met], y_rows[met])

    def each_set(self, plan: Plan) -> Iterator[RowSets]:
        for lag in range(len(self.meetings)):
            yield from self.row_sets(plan, lag, most_rows=0)
