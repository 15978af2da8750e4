"""Batcher's odd-even merge sort on rows of lanes: every lane is sorted, with no branch.

Blocks of rows are sorted and merged in registers, since a pass through memory for each comparison
would cost more than the comparison.
"""

from typing import Any

import numpy as np
from numba import types

from assoc_accessor.kernels.simd import LANES, intrinsic, vector_address

BLOCK = 8
MOST_BLOCKS = 16


def _comparisons(size: int, sorted_run: int = 1) -> list[tuple[int, int]]:
    """The network for `size` items that are already sorted in runs of `sorted_run`."""
    pairs = []
    run = sorted_run
    while run < size:
        gap = run
        while gap:
            for start in range(gap % run, size - gap, 2 * gap):
                for low in range(start, min(start + gap, size - gap)):
                    if low // (2 * run) == (low + gap) // (2 * run):
                        pairs.append((low, low + gap))
            gap //= 2
        run *= 2
    return pairs


# Sorts any smaller number of blocks too, if the merges that reach beyond them are skipped.
BLOCK_MERGES = np.array(_comparisons(MOST_BLOCKS))


def _emit_network(context: Any, builder: Any, signature: Any, args: Any) -> None:
    keys, *starts = args
    addresses = [
        vector_address(
            context, builder, signature.args[0], keys, builder.add(start, start.type(row * LANES))
        )
        for start in starts
        for row in range(BLOCK)
    ]
    rows = [builder.load(address, align=1) for address in addresses]
    for low, high in _comparisons(len(rows), 1 if len(starts) == 1 else BLOCK):
        a, b = rows[low], rows[high]
        rows[low] = builder.select(builder.fcmp_ordered("<", a, b), a, b)
        rows[high] = builder.select(builder.fcmp_ordered(">", a, b), a, b)
    for row, address in zip(rows, addresses, strict=True):
        builder.store(row, address, align=1)


@intrinsic
def sort_block(typing: Any, keys: Any, start: Any) -> Any:
    """Sort the block of rows at flat position `start`."""
    return types.void(keys, types.intp), _emit_network


@intrinsic
def merge_blocks(typing: Any, keys: Any, low: Any, high: Any) -> Any:
    """Merge two sorted blocks, leaving the smaller half at `low`."""
    return types.void(keys, types.intp, types.intp), _emit_network
