"""Batcher's odd-even merge sort on rows of lanes: every lane is sorted, with no branch.

Blocks of rows are sorted and merged in registers, since a pass through memory for each comparison
would cost more than the comparison.
"""

from typing import Any

import numpy as np
from numba import types

from assoc_accessor.kernels.arrays import Ints
from assoc_accessor.kernels.simd import LANES, extreme, intrinsic, vector_address

BLOCK = 8
MOST_BLOCKS = 16


def _merging(items: range) -> list[tuple[int, int]]:
    """The network that merges two sorted halves. It goes depth first, to need few registers."""
    if len(items) == 2:
        return [(items[0], items[1])]
    neighbours = zip(items[1:-1:2], items[2::2], strict=True)
    return [*_merging(items[::2]), *_merging(items[1::2]), *neighbours]


def _sorting(items: range) -> list[tuple[int, int]]:
    half = len(items) // 2
    return [*_sorting(items[:half]), *_sorting(items[half:]), *_merging(items)] if half else []


def _block_merges() -> tuple[Ints, Ints]:
    """For each number of blocks, the pairs of them to merge in turn, and how many there are."""
    merges = np.zeros((MOST_BLOCKS + 1, len(_sorting(range(MOST_BLOCKS))), 2), np.int64)
    counts = np.zeros(MOST_BLOCKS + 1, np.int64)
    for blocks in range(2, MOST_BLOCKS + 1):
        whole = _sorting(range(1 << (blocks - 1).bit_length()))
        needed = [pair for pair in whole if pair[1] < blocks]
        merges[blocks, : len(needed)], counts[blocks] = needed, len(needed)
    return merges, counts


BLOCK_MERGES, MERGE_COUNTS = _block_merges()


def _emit_network(context: Any, builder: Any, signature: Any, args: Any) -> None:
    keys, *starts = args
    addresses = [
        vector_address(
            context, builder, signature.args[0], keys, builder.add(start, start.type(row * LANES))
        )
        for start in starts
        for row in range(BLOCK)
    ]
    waiting = (_sorting if len(starts) == 1 else _merging)(range(len(addresses)))
    held: dict[int, Any] = {}
    while waiting:
        pair = waiting.pop(0)
        both = [held.get(row) or builder.load(addresses[row], align=1) for row in pair]
        for row, which in zip(pair, ("min", "max"), strict=True):
            held[row] = extreme(builder, which, *both)
            if not any(row in later for later in waiting):
                builder.store(held[row], addresses[row], align=1)


@intrinsic
def sort_block(typing: Any, keys: Any, start: Any) -> Any:
    """Sort the block of rows at flat position `start`."""
    return types.void(keys, types.intp), _emit_network


@intrinsic
def merge_blocks(typing: Any, keys: Any, low: Any, high: Any) -> Any:
    """Merge two sorted blocks, leaving the smaller half at `low`."""
    return types.void(keys, types.intp, types.intp), _emit_network
