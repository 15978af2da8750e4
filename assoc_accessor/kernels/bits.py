"""Counting set bits, and with them the rows that two columns share."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from assoc_accessor.kernels.arrays import Array, Ints
from assoc_accessor.kernels.compiling import deferred_kernel


def popcount(word: np.uint64) -> int:
    """The number of set bits. In machine code it is one instruction."""
    return int(word).bit_count()


@type_callable(popcount)
def _type_popcount(context: Any) -> Any:
    return lambda word: types.int64 if isinstance(word, types.Integer) else None


@lower_builtin(popcount, types.Integer)
def _lower_popcount(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(context.cast(builder, arguments[0], signature.args[0], types.uint64))


def count_shared(x: Array, y: Array, ix: Ints, iy: Ints) -> Ints:
    """For each pair of rows of 64-bit words, the number of bits set in both."""
    counts = np.empty(ix.size, np.int64)
    _fill_shared(x, y, ix, iy, counts)
    return counts


@deferred_kernel
def _fill_shared(x: Array, y: Array, ix: Ints, iy: Ints, counts: Ints) -> None:
    for pair in range(ix.size):
        a, b = ix[pair], iy[pair]
        total = 0
        for word in range(x.shape[1]):
            total += popcount(x[a, word] & y[b, word])
        counts[pair] = total
