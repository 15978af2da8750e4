"""Order statistics of all pairwise slopes, without listing the slopes.

Put the points in the order of the predictor. The slopes below b are then the inversions of the
residuals about a line of slope b. Tilting the line re-sorts the residuals, and each swap of that
sort is a slope that the line has passed. So a few tilts bracket the wanted slope, and one more
lists the few in the bracket.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.methods.kendall.kernels import count_inversions

# Rows of the array of points: as given, centred, their residuals, and room to merge those in.
_X, _Y, _X_CENTRED, _Y_CENTRED, _KEY, _SPARE = range(6)
_ALWAYS_LISTED = 1_024  # listing this many slopes is quicker than bracketing
_SWAPS_PER_ROW = 6  # beyond this, sorting afresh is quicker than sorting by insertion
_MOST_TILTS = 200  # each third tilt halves the bracket, so only rounding could use them all
_RESOLUTION = 1e-13  # per row: slopes closer than this, relatively, count as tied


@step
def _select(values: Floats, size: int, rank: int) -> float:
    """Quickselect with no branch in its inner loops. It reorders the values."""
    low, high = 0, size
    while True:
        a, b, c = values[low], values[(low + high) // 2], values[high - 1]
        pivot, split = max(min(a, b), min(max(a, b), c)), low
        for at in range(low, high):
            value = values[np.uint64(at)]
            values[np.uint64(at)], values[np.uint64(split)] = values[np.uint64(split)], value
            split += value < pivot
        if rank < split:
            high = split
        elif split > low:
            low = split
        else:  # the pivot is the least, so step over its ties
            for at in range(low, high):
                value = values[at]
                values[at], values[split] = values[split], value
                split += not value > pivot
            if rank < split:
                return pivot
            low = split


@step
def _merge_sort(keys: Floats, spare: Floats, orders: Ints) -> int:
    """Sort `keys` stably, and `orders[0]` with them; return the number of inversions."""
    n, inversions, width = keys.size, 0, 1
    order, other = orders[0], orders[1]
    while width < n:
        for start in range(0, n, 2 * width):
            middle, stop = min(start + width, n), min(start + 2 * width, n)
            left, right = start, middle
            for at in range(start, stop):
                late = keys[np.uint64(min(right, n - 1))] < keys[np.uint64(min(left, n - 1))]
                late = (left == middle) | ((right < stop) & late)
                taken = np.uint64(right if late else left)
                spare[np.uint64(at)], other[np.uint64(at)] = keys[taken], order[taken]
                inversions += late * (middle - left)
                left, right = left + 1 - late, right + late
        for at in range(n):
            keys[at], order[at] = spare[at], other[at]
        width *= 2
    return inversions


@step
def _set_residuals(points: Floats, order: Ints, slope: float) -> None:
    for at in range(order.size):
        row = np.uint64(order[at])
        points[_KEY, at] = points[_Y_CENTRED, row] - slope * points[_X_CENTRED, row]


@step
def _tilt(points: Floats, order: Ints, slope: float, most: int, passed: Floats) -> tuple[int, int]:
    """Re-sort by insertion, noting the slopes passed while `passed` has room.

    It stops after about `most` swaps. Returns the inversions gained and the swaps made.
    """
    _set_residuals(points, order, slope)
    keys, gained, swaps = points[_KEY], 0, 0
    for start in range(1, order.size):
        key, row, at = keys[start], order[start], start
        while at:
            before, other = keys[np.uint64(at - 1)], order[np.uint64(at - 1)]
            if before < key or (before == key and other < row):
                break
            keys[np.uint64(at)], order[np.uint64(at)] = before, other
            if swaps < passed.size:
                rise = points[_Y, row] - points[_Y, other]
                passed[swaps] = rise / (points[_X, row] - points[_X, other])
            gained, swaps, at = gained + (1 if other < row else -1), swaps + 1, at - 1
        keys[at], order[at] = key, row
        if swaps > most:
            break
    return gained, swaps


@step
def _deal(keys: Floats, orders: Ints) -> None:
    """Put the rows nearly in the order of their keys, by dealing them into n even bins."""
    n, low, high = keys.size, keys[0], keys[0]
    for key in keys:
        low, high = min(low, key), max(high, key)
    scale, starts = (n - 1) / (high - low), np.zeros(n + 1, np.int32)
    for row in range(n):
        place = (keys[row] - low) * scale
        orders[1, row] = int(place) if 0 < place < n else 0
        starts[np.uint64(orders[1, row] + 1)] += 1
    for at in range(n):
        starts[at + 1] += starts[at]
    for row in range(n):
        own = np.uint64(orders[1, row])
        orders[0, np.uint64(starts[own])] = row
        starts[own] += 1


@step
def _count_afresh(points: Floats, orders: Ints, slope: float) -> int:
    """The slopes below this one. Outliers crowd the rest into few bins, and need a merge sort."""
    n = orders.shape[1]
    for row in range(n):
        points[_KEY, row] = points[_Y_CENTRED, row] - slope * points[_X_CENTRED, row]
    _deal(points[_KEY], orders)
    most = _SWAPS_PER_ROW * n
    if _tilt(points, orders[0], slope, most, points[_SPARE, :0])[1] <= most:
        return count_inversions(orders[0])
    for at in range(n):
        orders[0, at] = at
    _set_residuals(points, orders[0], slope)
    return _merge_sort(points[_KEY], points[_SPARE], orders)


@step
def _count_below(points: Floats, orders: Ints, slope: float, inversions: int) -> int:
    """The slopes below this one, given the inversions of the present order."""
    most = _SWAPS_PER_ROW * orders.shape[1]
    gained, swaps = _tilt(points, orders[0], slope, most, points[_SPARE, :0])
    return inversions + gained if swaps <= most else _count_afresh(points, orders, slope)


@step
def _typical_slope(points: Floats) -> float:
    """The scale against which rounding is judged, which an outlier must not set."""
    sizes, count = points[_SPARE], 0
    for value in points[_Y_CENTRED]:
        sizes[count] = abs(value)
        count += value != 0
    typical = _select(sizes, count, count // 2) if count else 1.0
    return typical / (points[_X, -1] - points[_X, 0])


@step
def _ranked_slopes(
    points: Floats, orders: Ints, total: int, ranks: Ints, listed: Floats, found: Floats
) -> None:
    """Fill `found` with the slopes at these ranks, of `total`."""
    n, x, y = orders.shape[1], points[_X_CENTRED], points[_Y_CENTRED]
    squares = products = misfit = 0.0
    for row in range(n):
        squares, products = squares + x[row] ** 2, products + x[row] * y[row]
    slope = products / squares
    for row in range(n):
        misfit += abs(y[row] - slope * x[row])
    # Slopes per unit of slope, as for normal residuals; the tilts then measure it.
    density = n**2.5 * math.sqrt(squares) / 7.5 / max(misfit, 1e-9 * abs(products) + 1e-150)
    count, first, size = _count_afresh(points, orders, slope), 0, 0
    for place, rank in enumerate(ranks):
        low, high, below, above = -math.inf, math.inf, 0, total
        for tilt in range(0 if first <= rank < first + size else _MOST_TILTS):
            if count <= rank and slope > low:
                low, below = slope, count
            elif count > rank and slope < high:
                high, above = slope, count
            closed = high - low < math.inf
            last = closed and (above - below <= listed.size or tilt == _MOST_TILTS - 1)
            if last or (closed and tilt > 3 and tilt % 3 == 0):
                start, end = (high, low) if slope == high else (low, high)
                if slope != start:
                    count = _count_below(points, orders, start, count)
                gained, swaps = _tilt(points, orders[0], end, listed.size, listed)
                count, first, size = count + gained, below, min(swaps, listed.size)
                if swaps > listed.size:  # cut short
                    count = _count_below(points, orders, end, count)
                slope = end
                if last:
                    break
                # Interpolation stalls on tied slopes, so try either side of one that was passed.
                tied = _select(listed, size, size // 2)
                margin = _RESOLUTION * n * (abs(tied) + _typical_slope(points))
                under = _count_below(points, orders, tied - margin, count)
                slope, count = tied + margin, _count_below(points, orders, tied + margin, under)
                if under <= rank < count:
                    listed[0], first, size = tied, rank, 1
                    break
                if rank < under and tied - margin < high:
                    high, above = tied - margin, under
                continue
            aim = (
                rank - n // 4 if high < math.inf and rank - below > above - rank else rank + n // 4
            )
            aim = aim if low > -math.inf else rank - n // 4
            guess = slope + (aim - count) / density
            if closed and not low < guess < high:
                guess = low + (high - low) * min(max((aim - below) / (above - below), 0.1), 0.9)
            if abs(aim - count) > 2 * n:  # so far that the present order is no help
                counted = _count_afresh(points, orders, guess)
            else:
                counted = _count_below(points, orders, guess, count)
            measured = (counted - count) / (guess - slope)
            density = measured if 0 < measured < math.inf and (closed or tilt < 3) else density / 4
            slope, count = guess, counted
        found[place] = (
            _select(listed, size, min(max(rank - first, 0), size - 1)) if size else np.nan
        )


@step
def _arrange(x: Floats, y: Floats, points: Floats, orders: Ints) -> int:
    """Sort the points by x then y, so that no tie is inverted. Returns the number of slopes."""
    n, order, rising, finite = x.size, orders[0], True, True
    for row in range(n):
        order[row] = row
        rising &= row == 0 or x[row - 1] < x[row]
        finite &= math.isfinite(x[row]) and math.isfinite(y[row])
    for turn in range(0 if rising else 2):
        for at in range(n):
            points[_KEY, at] = x[order[at]] if turn else y[order[at]]
        _merge_sort(points[_KEY], points[_SPARE], orders)
    total = start = 0
    for at in range(n):
        points[_X, at], points[_Y, at] = x[order[at]], y[order[at]]
        points[_SPARE, at] = y[at]
        start = start if points[_X, at] == points[_X, start] else at
        total += start
    if not finite:
        return 0
    centre = _select(points[_SPARE], n, n // 2)
    for at in range(n):
        points[_X_CENTRED, at] = points[_X, at] - points[_X, n // 2]
        points[_Y_CENTRED, at] = points[_Y, at] - centre
    return total


@kernel
def median_slopes(
    responses: Floats, predictors: Floats, ix: Ints, iy: Ints, half_width: Floats
) -> Floats:
    """(3, pairs): the median slope, and those `half_width` places to each side, unless NaN."""
    n = responses.shape[1]
    out, points = np.full((3, ix.size), np.nan), np.empty((6, n))
    orders, ranks, found = np.empty((2, n), np.int64), np.empty(4, np.int64), np.empty(4)
    listed = np.empty(max(2 * n, _ALWAYS_LISTED))
    for pair in range(ix.size):
        total = _arrange(predictors[iy[pair]], responses[ix[pair]], points, orders)
        if not total:
            continue
        ranks[0], ranks[1], wanted = (total - 1) // 2, total // 2, 2
        if not math.isnan(half_width[pair]):
            places = min(half_width[pair], total)
            ranks[2] = max(int(np.rint(total / 2 - places)) - 1, 0)
            ranks[3], wanted = min(int(np.rint(total / 2 + places)), total - 1), 4
        if total > listed.size:
            _ranked_slopes(points, orders, total, ranks[:wanted], listed, found)
        else:
            size = 0
            for right in range(n):
                for left in range(right):
                    run = points[_X, right] - points[_X, left]
                    if run == 0:
                        break
                    listed[size] = (points[_Y, right] - points[_Y, left]) / run
                    size += 1
            for place in range(wanted):
                found[place] = _select(listed, size, ranks[place])
        out[0, pair] = (found[0] + found[1]) / 2
        if wanted == 4:
            out[1, pair], out[2, pair] = found[2], found[3]
    return out
