"""A small part of a lazy job, gathered in one task for the checks of its assumptions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.engine.alerts import Names
from assoc_accessor.engine.jobs import GridJob, Job, LazyJob, LazySide
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tasks import is_lazy, shipped_design, task
from assoc_accessor.kernels.arrays import Array

MOST_PARTS = 8  # blocks of columns, or first pieces of the rows
FIRST_ROWS = 2**15  # all that are kept, unless a schedule needs the rest
_MOST_VARIABLES = 128  # of each side
_MOST_VALUES = 2**22  # of each side: 32 MB


class Sampled(NamedTuple):
    job: Job  # some of the variables, on the first rows
    n: int  # about how many rows the whole job has


class _Part(NamedTuple):
    values: Array
    names: Names
    n: int  # of the block or piece that it came from


def _part(values: Array, names: Names, most_variables: int, rows: slice) -> _Part:
    n = values.shape[1]
    room = _MOST_VALUES // MOST_PARTS // max(len(range(n)[rows]), 1)
    stride = max(math.ceil(len(values) / max(min(most_variables, room), 2)), 1)
    names = names if isinstance(names, str) else list(names[::stride])
    return _Part(values[::stride, rows].copy(), names, n)


def _part_of_piece(piece: tuple[Array, Any], names: Names) -> _Part:
    (values, offsets), stride = piece, math.ceil(len(piece[0]) / _MOST_VARIABLES)
    sample = values[::stride, :FIRST_ROWS].astype(np.float64)
    sample += 0 if offsets is None else offsets[::stride, None]
    return _Part(sample, names if isinstance(names, str) else names[::stride], values.shape[1])


def _beside_each_other(*parts: _Part) -> _Part:
    names = parts[0].names
    if not isinstance(names, str):
        names = [name for part in parts for name in part.names]
    return _Part(np.concatenate([part.values for part in parts]), names, parts[0].n)


def _one_after_another(pieces: int, *parts: _Part) -> _Part:
    """A piece that was cut fills the sample, so the rows kept are the first of the whole."""
    values = np.concatenate([part.values for part in parts], axis=1)[:, :FIRST_ROWS]
    return _Part(values, parts[0].names, sum(part.n for part in parts) * pieces // len(parts))


def _side_sample(side: LazySide, rows: slice) -> Any:
    if side.pieces:
        names = side.names_of(range(side.width))
        parts = [task(_part_of_piece, "sample")(one, names) for one in side.pieces[:MOST_PARTS]]
        return task(_one_after_another, "sample")(len(side.pieces), *parts)
    chosen = range(0, len(side.blocks), math.ceil(len(side.blocks) / MOST_PARTS))
    share, part = _MOST_VARIABLES // len(chosen), task(_part, "sample")
    parts = [part(side.blocks[at], side.names_of(side.runs[at]), share, rows) for at in chosen]
    return task(_beside_each_other, "sample")(*parts)


def _table_sample(plan: Any, x: _Part, y: _Part | None, design: Design | None, rows: slice) -> Any:
    sides = Side(x.values, x.names), y and Side(y.values, y.names)
    return Sampled(Job(plan, *sides, (design or PLAIN_ROWS).take(rows)), x.n)


def _cells(arrays: Sequence[Any], axis: int, count: int) -> slice:
    """About so many along an axis. They lie in its middle chunk, so that few chunks are read."""
    size = max(array.shape[axis] for array in arrays)
    chunked = (one.chunks[axis] for one in arrays if is_lazy(one) and one.shape[axis] == size)
    chunks = next(chunked, (size,))
    length = max(chunks[len(chunks) // 2], min(count, size))
    start = min(sum(chunks[: len(chunks) // 2]), size - length)
    return slice(start, start + length, max(math.ceil(length / count), 1))


def _grid_in_memory(job: GridJob, x: Array, y: Array | None, design: Any, n: int) -> Sampled:
    return Sampled(job._replace(x=x, y=y, design=design or PLAIN_ROWS).in_memory(), n)


def _grid_sample(job: GridJob, rows: slice) -> Any:
    sides, n = [side for side in (job.x, job.y) if side is not None], job.x.shape[-1]
    variables = min(_MOST_VARIABLES, _MOST_VALUES / max(len(range(n)[rows]), 1))
    axes = max(sum(size > 1 for size in side.shape[:-1]) for side in sides)
    count = max(round(variables ** (1 / max(axes, 1))), 2)
    varying = [values for values in job.design.row_values.values() if values.ndim > 2]
    shared = [_cells(sides + varying, axis, count) for axis in range(job.shared)]

    def on_shared(values: Any) -> list[slice]:
        sizes = values.shape[: job.shared]
        return [slice(None) if size == 1 else at for at, size in zip(shared, sizes, strict=True)]

    def of_side(values: Any) -> Any:
        own = (_cells([values], axis, count) for axis in range(job.shared, values.ndim - 1))
        return values[(*on_shared(values), *own, rows)]

    design = job.design.map(lambda v: v[(*(on_shared(v) if v.ndim > 2 else ()), rows)])
    x, y = of_side(job.x), None if job.y is None else of_side(job.y)
    bare = job._replace(x=None, y=None, design=None)  # type: ignore[arg-type]
    return task(_grid_in_memory, "sample")(bare, x, y, shipped_design(design), n)


def delayed_sample(job: GridJob | LazyJob, scheduled: bool) -> Any:
    """A delayed `Sampled`, of a job that has variables."""
    rows = slice(None if scheduled else FIRST_ROWS)
    if isinstance(job, GridJob):
        return _grid_sample(job, rows)
    x, y = _side_sample(job.x, rows), job.y and _side_sample(job.y, rows)
    return task(_table_sample, "sample")(job.plan, x, y, job.design, rows)
