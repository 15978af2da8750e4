"""Row orders for resampling. Draw d depends on the key and d alone, never on how work is cut."""

from typing import TypeVar

import numpy as np

from assoc_accessor.kernels.arrays import Array, Rows
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, step

# The constants of SplitMix64 (Steele, Lea & Flood 2014).
GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)

_States = TypeVar("_States", np.uint64, Array)


def scramble_each(state: _States) -> _States:
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


scramble = step(scramble_each)


@step
def below(state: np.uint64, bound: int) -> np.int64:
    return np.int64(np.int64(scramble(state) >> np.uint64(11)) * 2.0**-53 * bound)


@deferred_kernel
def fill_shuffled(out: Rows, key: int, first: int, n: int, block: int) -> None:
    """Fill each row of `out` with the start of a random order of blocks of the n rows.

    The series is first turned round a circle, so that the cuts fall anywhere.
    """
    blocks = (n + block - 1) // block
    order = np.empty(blocks, np.int32)
    keep = out.shape[1]
    for draw in range(out.shape[0]):
        state = scramble(np.uint64(key) + np.uint64(first + draw) * GAMMA)
        turn = below(state, n)
        for place in range(blocks):
            order[place] = place
        filled = 0
        for place in range(blocks):
            state += GAMMA
            other = np.uint64(place + below(state, blocks - place))
            chosen = order[other]
            order[other] = order[place]
            if block == 1:
                out[draw, place] = chosen
                filled += 1
            else:
                start = chosen * block
                for row in range(start, min(start + block, n, start + keep - filled)):
                    out[draw, filled] = (row + turn) % n
                    filled += 1
            if filled == keep:
                break


@kernel
def fill_bootstrap(out: Rows, key: int, first: int, block: int) -> None:
    """Fill each row of `out` with blocks drawn with replacement from the rows, set in a circle."""
    n = out.shape[1]
    for draw in range(out.shape[0]):
        state = scramble(np.uint64(key) + np.uint64(first + draw) * GAMMA)
        for start in range(0, n, block):
            state += GAMMA
            row = below(state, n)
            for place in range(start, min(start + block, n)):
                out[draw, place] = row
                row = row + 1 if row + 1 < n else np.int64(0)


@kernel
def fill_arrangements(out: Rows, labels: Rows) -> None:
    """Fill `out` with the next distinct arrangements of `labels`, advancing them in place.

    A label is the first of a run of interchangeable rows, which are handed out in turn.
    """
    n = labels.size
    handed = np.empty(n, np.int32)
    for draw in range(out.shape[0]):
        for place in range(n):
            handed[place] = place
        for place in range(n):
            out[draw, place] = handed[labels[place]]
            handed[labels[place]] += 1
        pivot = n - 2
        while pivot >= 0 and labels[pivot] >= labels[pivot + 1]:
            pivot -= 1
        if pivot < 0:
            return
        larger = n - 1
        while labels[larger] <= labels[pivot]:
            larger -= 1
        labels[pivot], labels[larger] = labels[larger], labels[pivot]
        for offset in range(1, (n - pivot + 1) // 2):
            low, high = pivot + offset, n - offset
            labels[low], labels[high] = labels[high], labels[low]
