"""Counting set bits, and with them the rows that two columns share."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from assoc_accessor.kernels.arrays import Array, Ints
from assoc_accessor.kernels.compiling import kernel


def _type_popcount(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


popcount: Any = intrinsic(_type_popcount)


def count_shared(x: Array, y: Array, ix: Ints, iy: Ints) -> Ints:
    """For each pair of rows of 64-bit words, the number of bits set in both."""
    counts = np.empty(ix.size, np.int64)
    _fill_shared(x, y, ix, iy, counts)
    return counts


@kernel
def _fill_shared(x: Array, y: Array, ix: Ints, iy: Ints, counts: Ints) -> None:
    for pair in range(ix.size):
        a, b = ix[pair], iy[pair]
        total = 0
        for word in range(x.shape[1]):
            total += popcount(x[a, word] & y[b, word])
        counts[pair] = total
