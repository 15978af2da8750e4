"""How the input of a lazy job is cut into chunks."""

import math
import numbers
from typing import Any, TypeAlias

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import is_lazy

Chunks: TypeAlias = tuple[tuple[int, ...], ...]

_TASK_SECONDS = 2.0
_WIDEST_AUTO = 1_000
_BLOCK_VALUES = 2**22
_MOST_BLOCKS_AUTO = 300  # so at most 90,000 tiles, which a scheduler handles with ease
# A worker of 1 GB has about 400 MB to spare, and a join holds its pieces, their copies from other
# workers and its result.
_CHUNK_VALUES = 2**21
# Joining k chunks along time cuts each into about k pieces, so rounds keep the graph near linear.
_JOINED_AT_ONCE = 16
_NO_EXTRA_STEPS = 2**30  # as dask's `threshold`, above which it would plan larger chunks between
# A summary takes as much room as nine rows, and as much time to merge as dozens take to sum.
_ROWS_WORTH_SUMMARISING = 64


def auto_width(plan: Plan, columns: int, n: int, depth: int = 1) -> int:
    """`depth` is the number of results for each pair."""
    by_time = math.sqrt(_TASK_SECONDS / plan.seconds(n))
    width = min(max(by_time, columns / _MOST_BLOCKS_AUTO), _WIDEST_AUTO / depth**0.5, columns / 4)
    return max(1, math.ceil(min(width, _BLOCK_VALUES / max(n, 1), plan.widest(n))))


def column_runs(columns: int, chunks: Any, auto: int) -> list[range]:
    if chunks is None or (isinstance(chunks, str) and chunks == "auto"):
        chunks = auto
    if isinstance(chunks, bool) or not isinstance(chunks, numbers.Integral) or int(chunks) < 1:
        raise ValueError(f'chunks must be a number of columns per block or "auto", not {chunks!r}.')
    width = int(chunks)
    return [range(columns)[start : start + width] for start in range(0, columns, width)]


def _split_cells(chunks: Chunks, rows: int, uncut: int) -> Chunks:
    """Cut the chunks of cells, slowest axis first, until they are small with this many rows."""
    cells = list(chunks)
    for axis in range(len(cells) - uncut):
        others = rows * math.prod(max(sizes) for sizes in cells[:axis] + cells[axis + 1 :])
        longest = max(_CHUNK_VALUES // max(others, 1), 1)
        counts = [max(math.ceil(size / longest), 1) for size in cells[axis]]
        cells[axis] = tuple(
            (size + part) // count
            for size, count in zip(cells[axis], counts, strict=True)
            for part in range(count)
        )
    return tuple(cells)


def _with_rows(array: Any, wanted: float, uncut: int) -> Any:
    """Join chunks along the rows until they hold `wanted`, cutting the cells to keep them small.

    Plain tasks do it, because dask can spill their results. Its own choice, a peer-to-peer
    rechunk, holds buffers that stall a small worker for good.
    """
    while is_lazy(array) and array.numblocks[-1] > 1 and array.size:
        *cells, rows = array.chunks
        count = math.ceil(min(wanted * len(rows) / array.shape[-1], _JOINED_AT_ONCE))
        if count < 2:
            break
        rows = tuple(sum(rows[start : start + count]) for start in range(0, len(rows), count))
        chunks = (*_split_cells(tuple(cells), max(rows), uncut), rows)
        array = array.rechunk(chunks, threshold=_NO_EXTRA_STEPS, method="tasks")
    return array


def whole_rows(array: Any, uncut: int = 0) -> Any:
    """The array with each series in one chunk. The last `uncut` axes of cells keep their chunks."""
    if is_lazy(array) and not array.size:
        import dask.array as da

        return da.empty(array.shape, dtype=array.dtype, chunks=-1)
    return _with_rows(array, math.inf, uncut)


def long_rows(array: Any, uncut: int = 0) -> Any:
    """As `whole_rows`, but only until a chunk has enough rows to be worth a summary."""
    return _with_rows(array, _ROWS_WORTH_SUMMARISING, uncut)
