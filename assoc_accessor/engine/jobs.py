"""The kinds of job: what reading makes of a call, and the engine runs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from assoc_accessor.engine.alerts import Names
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.kernels.arrays import Array, Floats, Ints


class Resources(NamedTuple):
    """How a call runs; nothing here changes a result."""

    n_jobs: int | None = 1
    progress: bool | str = False


class Job(NamedTuple):
    """Every x against every y of its group, or against every x if `y` is None."""

    plan: Plan
    x: Side
    y: Side | None = None
    extras: Floats | None = None  # ([groups, ]n, channels) weights and covariates
    resources: Resources = Resources()

    @property
    def rows(self) -> int:
        return self.x.variable_shape[0]

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.x.groups, self.x.width, (self.y or self.x).width

    def extras_for(self, side: Side, variables: range) -> Floats | None:
        if self.extras is None or self.extras.ndim == 2:
            return self.extras
        return self.extras[np.array(variables) // side.width]


class Grid(NamedTuple):
    """How x and y meet. Each has `shared` leading axes in common, then its own, then the rows.

    Results have the shared axes, then x's own, then y's own (x's again if there is no y).
    Weights and covariates may have the shared axes too; a side may then have length 1 along some.
    """

    plan: Plan
    shared: int
    names: tuple[str, str]
    resources: Resources

    def job(
        self, x: Array, y: Array | None, extras: Any = None, y_block: Block | None = None
    ) -> Job:
        shared = self.shape(x, y)[: self.shared]
        groups = math.prod(shared)
        if extras is not None and extras.ndim > 2:
            x = np.broadcast_to(x, shared + x.shape[self.shared :])
            y = y if y is None else np.broadcast_to(y, shared + y.shape[self.shared :])
            extras = np.broadcast_to(extras, shared + extras.shape[-2:])
            extras = extras.reshape(groups, *extras.shape[-2:])
        first = Side(x, self.names[0], x.ndim - 1, groups)
        second = None if y is None else Side(y, self.names[1], y.ndim - 1, groups, y_block)
        return Job(self.plan, first, second, extras, self.resources)

    def shape(self, x: Any, y: Any) -> tuple[int, ...]:
        y = x if y is None else y
        shared = np.broadcast_shapes(x.shape[: self.shared], y.shape[: self.shared])
        return shared + x.shape[self.shared : -1] + y.shape[self.shared : -1]


class GridJob(NamedTuple):
    """NumPy or dask arrays on a grid. Without a y, x has one axis of its own, in one chunk."""

    grid: Grid
    x: Any
    y: Any = None
    extras: Any = None

    @property
    def plan(self) -> Plan:
        return self.grid.plan

    @property
    def is_lazy(self) -> bool:
        return any(isinstance(given, da.Array) for given in (self.x, self.y, self.extras))

    def on_rows(self, x_rows: Ints | slice, y_rows: Ints | slice) -> "GridJob":
        """The job in which these rows of x meet those of y. Weights and covariates follow x."""
        extras = None if self.extras is None else self.extras[..., x_rows, :]
        y = None if self.y is None else self.y[..., y_rows]
        return GridJob(self.grid, self.x[..., x_rows], y, extras)


class LazySide(NamedTuple):
    names: Names
    runs: list[range]  # the columns of each block
    # Each block's (columns, n) values, or, if the plan streams, for each piece of the rows all
    # the columns' (values, offsets).
    blocks: Sequence[Delayed] = ()
    pieces: Sequence[Delayed] = ()
    # For narrow blocks of a tall table: how many a tile may span, and the runs of rows that
    # so many would have to be cut into to fit in memory.
    joined: int = 1
    row_runs: int = 0

    @property
    def width(self) -> int:
        return sum(map(len, self.runs))

    def names_of(self, run: range) -> Names:
        return self.names if isinstance(self.names, str) else list(self.names[run.start : run.stop])


class LazyJob(NamedTuple):
    plan: Plan
    x: LazySide
    y: LazySide | None = None
    extras: Delayed | None = None
    n_jobs: int = 1
    checks: Delayed | None = None  # checks on the input, to run before any result is given


AnyJob: TypeAlias = Job | GridJob | LazyJob
