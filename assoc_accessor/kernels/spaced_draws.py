"""Draws of blocks that count in steps of time, for rows with holes between them."""

import numpy as np

from assoc_accessor.kernels.arrays import Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.draws import GAMMA, below, scramble


@step
def _follows(places: Ints, width: int, row: int) -> bool:
    return row > 0 and places[row] == places[row - 1] + 1 and places[row] % width != 0


@step
def _cut(places: Ints, width: int, block: int, first: int, starts: Ints, sizes: Ints) -> int:
    """Cut the circle of rows, from `first` on, into blocks that span fewer than `block` steps."""
    count, n = 0, places.size
    for offset in range(n):
        row = (first + offset) % n
        opened = places[starts[max(count - 1, 0)]] if count else 0
        if (
            count
            and row
            and places[row] - opened < block
            and places[row] // width == opened // width
        ):
            sizes[count - 1] += 1
        else:
            starts[count], sizes[count] = row, 1
            count += 1
    return count


@kernel
def fill_spaced(
    out: Rows, key: int, first: int, places: Ints, width: int, block: int, replace: bool
) -> None:
    """Fill each row of `out` with blocks in random order, or drawn with replacement."""
    n, keep = places.size, out.shape[1]
    starts, sizes = np.empty(n, np.int64), np.empty(n, np.int64)
    for draw in range(out.shape[0]):
        state = scramble(np.uint64(key) + np.uint64(first + draw) * GAMMA)
        turn = run = int(below(state, n))
        while turn - run < block and _follows(places, width, run):
            run -= 1
        # Cutting at the start of a short run, such as a winter, keeps every such run whole.
        turn = run if turn - run < block else turn
        count, filled, used = _cut(places, width, block, turn, starts, sizes), 0, 0
        while filled < keep:
            state += GAMMA
            chosen = used + below(state, count - used)
            start, size = starts[chosen], min(sizes[chosen], keep - filled)
            if not replace:
                starts[chosen], sizes[chosen] = starts[used], sizes[used]
                used += 1
            for offset in range(size):
                out[draw, (turn + filled + offset) % n if keep == n else filled + offset] = (
                    start + offset
                )
            filled += size
