"""Whether columns resemble their neighbouring rows, so that a pair has far fewer rows than n.

It is plain NumPy: every call runs it, and none should wait for it to compile.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints

FEWEST_ROWS = 12
_INFLATION = 2.0  # of a correlation's variance: the effective n is half of n
_ROUNDING = 1e-9
# The curves that stand for the column by which a table was sorted. A higher degree, or more steps,
# would also fit ten clusters, and hide them.
_DEGREE, _STEPS = 4, 4
_MOST_RUNS = 9  # of one value, in a second key: three levels within each of three
_ROWS_PER_DEGREE, _HIGHEST_DEGREE = 7, 24  # when that column is in sight, and any curve is likely
# A curve explains a column if it leaves a lag-1 autocorrelation within this many standard errors,
# or under this share of the column's own.
_LEFT_SCORE, _LEFT_SHARE = 1.2, 0.15


def critical_score(columns: int) -> float:
    """The normal score that one of so many columns reaches in about one table of 400."""
    return math.sqrt(2 * math.log(50 * columns))


def _intraclass(centred: Floats, labels: Ints) -> tuple[Floats, Floats, float]:
    """Of (…, n) values in runs of one label: their intraclass correlation, by analysis of variance.

    With it come its normal score (Wilson and Hilferty's), and the usual size of a row's run.
    """
    n, starts = labels.size, np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    sizes, between_dof = np.diff(starts, append=n), max(starts.size - 1, 1)
    total = np.maximum(np.vecdot(centred, centred), _ROUNDING)
    explained = np.add.reduceat(centred, starts, -1) ** 2 @ (1 / sizes) / total
    ratio, variance = explained * (n - 1) / between_dof, 2 / 9 / between_dof
    # Shuffling keeps the total, so the ratio varies less than a χ² by this factor.
    scores = (np.cbrt(ratio) - 1 + variance) / math.sqrt(variance * (1 - between_dof / n))
    size = float(sizes @ sizes / n)
    return (ratio - 1) / max((n - size) / between_dof - 1, _ROUNDING), scores, size


def rough_scores(values: Array, labels: Ints | None) -> Floats:
    """A quick screen of (…, n) values: a normal score for neighbours on one side of the median.

    With `labels`, a row's neighbours are all those in its run of one label.
    """
    n, ordered = values.shape[-1], values.copy()
    ordered.sort()
    median, last = ordered[..., n // 2, None], ordered[..., -1]
    if np.count_nonzero(np.isnan(last)):  # gaps sort last
        middle = np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) // 2
        median = np.take_along_axis(ordered, middle, -1)
    signs = np.subtract(values > median, values < median, dtype=np.float32)
    signs -= np.add.reduce(signs, -1, keepdims=True) / n
    if labels is not None:
        return _intraclass(signs, labels)[1]
    return np.vecdot(signs[..., 1:], signs[..., :-1]) * math.sqrt(n) / (np.vecdot(signs, signs) + 1)


def midranks(values: Array) -> Floats:
    """Of (n,) values, with the gaps left as they are."""
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2
    return np.where(values == values, ranks, np.nan)


def _unit(values: Floats) -> Floats:
    centred = values - values.mean()
    return centred / (math.sqrt(centred @ centred) or 1.0)


def _lag_one(values: Floats) -> float:
    unit = _unit(values)
    return float(unit[1:] @ unit[:-1])


def is_sorted(values: Array) -> bool:
    """Of (n,) values with no gaps, rising or falling."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def resembles(values: Array, labels: Ints | None, score: float) -> bool:
    """Whether the ranks of (n,) values with no gaps follow their neighbours, beyond chance."""
    if values.size < FEWEST_ROWS:
        return False
    unit = _unit(midranks(values))
    if labels is not None:
        varied_rows = 1 / max(np.sum(unit**4), _ROUNDING)  # few, if most are zeros
        return bool(_intraclass(unit, labels)[1] > score and varied_rows > FEWEST_ROWS / 2)
    products = unit[1:] * unit[:-1]
    # The second variance is the larger where a few rows, as among zeros, make up the sum.
    variance = max(1 / values.size, float(products @ products))
    return bool(products.sum() + 1 / values.size > score * math.sqrt(variance))


def _less_steps(values: Floats) -> Floats:
    """The residuals from a few levels, by binary segmentation."""
    residuals, edges = values - values.mean(), [0, values.size]
    for _ in range(_STEPS):
        rows = np.arange(1, values.size)
        after = np.searchsorted(edges, rows, "right")
        start, stop = np.take(edges, after - 1), np.take(edges, after)
        # The residuals of each segment sum to 0, so one running sum serves them all.
        sizes = np.maximum((rows - start) * (stop - rows), 1) / (stop - start)
        best = np.argmax(residuals.cumsum()[:-1] ** 2 / sizes)
        for part in np.split(residuals[start[best] : stop[best]], [rows[best] - start[best]]):
            part -= part.sum() / max(part.size, 1)
        edges = sorted({*edges, int(rows[best])})
    return residuals


def _less_curve(values: Floats, degree: int) -> Floats:
    """The residuals from a polynomial in the row's number."""
    angles = np.arccos(np.linspace(-1, 1, values.size))
    chebyshev = np.cos(np.arange(degree + 1)[:, None] * angles)
    return values - np.linalg.solve(chebyshev @ chebyshev.T, chebyshev @ values) @ chebyshev


def may_follow_sorting(values: Array, suspects: int, key_in_sight: bool) -> bool:
    """Whether (n,) values with no gaps could be independent rows, sorted by some column.

    They would then be that column, or independent noise around a smooth curve or a few steps.
    The more columns are suspected, the more one of them may leave by chance.
    """
    if is_sorted(values) or np.count_nonzero(values[1:] != values[:-1]) < _MOST_RUNS:
        return True
    ranks, n = midranks(values), values.size
    degree, score = _DEGREE, max(_LEFT_SCORE, math.sqrt(2 * math.log(suspects)))
    if key_in_sight:
        degree, score = min(max(n // _ROWS_PER_DEGREE, 2 * _DEGREE), _HIGHEST_DEGREE), score + 1
    bar = max(score / math.sqrt(n), _LEFT_SHARE * _lag_one(ranks))
    fits = _less_curve(ranks, degree), _less_steps(ranks)
    return any(np.ptp(left) < _ROUNDING * n or _lag_one(left) < bar for left in fits)


def _autocorrelations(series: Floats) -> Floats:
    """Of (k, n) unit vectors, at the lags from 1 to n/4."""
    n = series.shape[1]
    return np.fft.irfft(np.abs(np.fft.rfft(series, 2 * n)) ** 2)[:, 1 : n // 4 + 1]


def halves_n(x: Array, y: Array, labels: Ints | None) -> bool:
    """Whether two columns with no gaps are worth under half their rows.

    Bartlett's sum is the steadier for series, but takes only about 2/3 of a cluster's effect. The
    autocorrelations of the rows' products take it all. Both stop where the resemblance has faded.
    """
    if x.size < FEWEST_ROWS:
        return False
    u, v = _unit(midranks(x)), _unit(midranks(y))
    if labels is not None:  # Kish's design effect
        intraclass, _, size = _intraclass(np.array([u, v]), labels)
        return bool(1 + (size - 1) * intraclass.clip(0, 1).prod() > _INFLATION)
    of_x, of_y, of_products = _autocorrelations(np.array([u, v, _unit(u * v)]))
    lags = np.logical_and.accumulate(np.minimum(of_x, of_y) > 0.5 / math.sqrt(x.size))
    return bool(1 + 2 * max(of_x[lags] @ of_y[lags], of_products[lags].sum()) > _INFLATION)
