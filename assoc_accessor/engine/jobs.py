"""What reading makes of a call, and the runner runs. Each kind of job has its executor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.engine.alerts import Alerts, Names
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.sides import Selection, Side
from assoc_accessor.engine.tasks import is_lazy
from assoc_accessor.engine.tile.blocks import Block, prepare_block
from assoc_accessor.kernels.arrays import Array, Floats, Ints

if TYPE_CHECKING:
    from dask.delayed import Delayed


class Resources(NamedTuple):
    """How a call runs; nothing here changes a result."""

    n_jobs: int | None = 1
    progress: bool | str = False


class Job(NamedTuple):
    """Arrays in memory: every x against every y of its group, or against every x without a y."""

    plan: Plan
    x: Side
    y: Side | None = None
    design: Design = PLAIN_ROWS  # a leading axis of its values runs over the groups
    resources: Resources = Resources()

    @property
    def rows(self) -> int:
        return self.x.variable_shape[0]

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.x.groups, self.x.width, (self.y or self.x).width

    def block(self, side: Side, variables: range | Ints, alerts: Alerts | None = None) -> Block:
        """Prepare some variables of one of its sides, noting any that call for a warning."""
        if side.prepared:
            return side.prepared
        design = self.design
        if not design.is_shared:
            design = design.of_variables(np.asarray(variables) // side.width)
        block = prepare_block(self.plan, side.take(variables), design)
        if alerts:
            role = None if self.y is None else int(side is self.y)
            alerts.inspect(block, side.names, variables, role)
        return block


class GridJob(NamedTuple):
    """NumPy or dask arrays on a grid.

    Each side has `shared` leading axes in common with the other, then its own, then the rows.
    Results have the shared axes, then x's own, then y's own. Without a y, x has one axis of its
    own, in one chunk, and results have it twice. The design's values may have the shared axes
    too; a side may then have length 1 along some.
    """

    plan: Plan
    x: Any
    y: Any
    design: Design
    resources: Resources
    shared: int
    names: tuple[str, str]

    @property
    def shape(self) -> tuple[int, ...]:
        x, y = self.x.shape, (self.x if self.y is None else self.y).shape
        shared = np.broadcast_shapes(x[: self.shared], y[: self.shared])
        return shared + x[self.shared : -1] + y[self.shared : -1]

    @property
    def is_lazy(self) -> bool:
        return any(map(is_lazy, (self.x, self.y, *self.design.row_values.values())))

    def on_rows(self, x_rows: Selection, y_rows: Selection) -> GridJob:
        """The job in which these rows of x meet those of y. The design follows x."""
        y = None if self.y is None else self.y[..., y_rows]
        return self._replace(x=self.x[..., x_rows], y=y, design=self.design.take(x_rows))

    def in_memory(self, prepared_y: Block | None = None) -> Job:
        """Of NumPy arrays: the same job, with a group for each place along the shared axes."""
        shared = self.shape[: self.shared]
        groups = math.prod(shared)

        def side(values: Array, name: str, prepared: Block | None = None) -> Side:
            if not self.design.is_shared:
                values = np.broadcast_to(values, shared + values.shape[self.shared :])
            return Side(values, name, values.ndim - 1, groups, prepared)

        def by_group(values: Floats) -> Floats:
            if values.ndim == 2:
                return values
            each = values.shape[-2:]
            return np.broadcast_to(values, shared + each).reshape(groups, *each)

        x = side(self.x, self.names[0])
        y = None if self.y is None else side(self.y, self.names[1], prepared_y)
        return Job(self.plan, x, y, self.design.map(by_group), self.resources)


class LazySide(NamedTuple):
    """Columns that are not in memory yet: as blocks of whole columns, or as pieces of the rows."""

    names: Names
    runs: list[range]  # the columns of each block
    blocks: Sequence[Delayed] = ()  # each block's (columns, n) values
    pieces: Sequence[Delayed] = ()  # each piece's (values, offsets), of all the columns
    # For narrow blocks of a tall table: how many a tile may span, and the runs of rows that
    # so many would have to be cut into to fit in memory.
    blocks_per_tile: int = 1
    row_runs: int = 0

    @property
    def width(self) -> int:
        return sum(map(len, self.runs))

    def names_of(self, run: range) -> Names:
        return self.names if isinstance(self.names, str) else list(self.names[run.start : run.stop])


class LazyJob(NamedTuple):
    """A table in delayed parts."""

    plan: Plan
    x: LazySide
    y: LazySide | None = None
    design: Delayed | None = None  # None for plain rows
    resources: Resources = Resources()
    checks: Delayed | None = None  # checks on the input, to run before any result is given

    @property
    def shape(self) -> tuple[int, int, int]:
        return 1, self.x.width, (self.y or self.x).width


AnyJob: TypeAlias = Job | GridJob | LazyJob
