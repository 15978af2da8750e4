"""How the input of a lazy job is cut into chunks."""

import math
import numbers
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import task

_TASK_SECONDS = 2.0
_WIDEST_AUTO = 1_000
_BLOCK_VALUES = 2**22
_MOST_BLOCKS_AUTO = 300  # so at most 90,000 tiles, which a scheduler handles with ease


def shipped_extras(extras: Any) -> Delayed | None:
    """The weights and covariates under one key, so that no task embeds its own copy."""
    return None if extras is None else task(np.asarray, "conditions")(extras)


def auto_width(plan: Plan, columns: int, n: int) -> int:
    by_time = math.sqrt(_TASK_SECONDS / plan.seconds(n))
    width = min(max(by_time, columns / _MOST_BLOCKS_AUTO), _WIDEST_AUTO, columns / 4)
    return max(1, math.ceil(min(width, _BLOCK_VALUES / max(n, 1), plan.widest(n))))


def column_runs(columns: int, chunks: Any, auto: int) -> list[range]:
    if chunks is None or (isinstance(chunks, str) and chunks == "auto"):
        chunks = auto
    if isinstance(chunks, bool) or not isinstance(chunks, numbers.Integral) or int(chunks) < 1:
        raise ValueError(f'chunks must be a number of columns per block or "auto", not {chunks!r}.')
    width = int(chunks)
    return [range(columns)[start : start + width] for start in range(0, columns, width)]


def whole_rows(array: Any) -> Any:
    """The array with each series in one chunk, and chunks of about the usual size."""
    if not isinstance(array, da.Array) or array.numblocks[-1] == 1:
        return array
    return array.rechunk(("auto",) * (array.ndim - 1) + (-1,), block_size_limit=2**26)
