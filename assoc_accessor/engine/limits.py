"""Refuse at once what could not finish."""

import contextlib
import math
import os
from pathlib import Path

import numpy as np

from assoc_accessor.engine.plan import Plan

_ALWAYS_FITS = 2**28
_ASSUMED_MEMORY = 2**36  # where the system does not say


class TooLargeError(MemoryError, ValueError):
    """A request refused for its size, before any work."""


def _memory() -> int:
    sizes = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            sizes.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(sizes, default=_ASSUMED_MEMORY)


def check_fits(plan: Plan, shape: tuple[int, ...]) -> None:
    """Refuse a result of this shape if it cannot be held in memory."""
    per_pair = sum(np.dtype(kind).itemsize for kind in plan.fields.values())
    check_bytes((per_pair + (32 if plan.options.adjust else 0)) * math.prod(shape), shape)


def check_bytes(needed: int, shape: tuple[int, ...]) -> None:
    if needed > _ALWAYS_FITS and needed > 0.8 * _memory():
        size = " × ".join(f"{length:,}" for length in shape if length > 1)
        raise TooLargeError(
            f"A {size} result needs {needed / 1e9:,.0f} GB, and this machine has "
            f"{_memory() / 1e9:,.0f} GB. Pass chunks= (or chunk the field) and write it with "
            ".to_xarray().to_zarr(...), or keep only the strongest pairs with df.assoc.top(k). "
            "With by= or window=, ask for fewer groups or columns; pvalue=None and ci=None save "
            "more than half."
        )


def check_rows(plan: Plan, x_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> None:
    """Check the (n[, d]) of each side's variables against the method and the block size."""
    n, block_size = x_shape[0], plan.options.block_size
    plan.check_size(n, max((1, *x_shape[1:], *y_shape[1:])))
    if block_size and 2 * block_size > n:
        raise ValueError(
            f"block_size={block_size:,} leaves fewer than two blocks in {n:,} rows. "
            "Use a block longer than the autocorrelation lasts, yet far shorter than the series."
        )
