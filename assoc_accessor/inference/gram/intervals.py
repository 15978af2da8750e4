"""Intervals for a cosine's population value, built on its unbiased estimate.

Near independence the estimate is degenerate: it behaves as (√θ + σZ)² − σ², with σ² about 1/n,
so its spread grows with its own value and a plain interval falls short. The intervals therefore
work on the scale artanh √(estimate + σ²), where the spread is nearly constant.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.bootstrap import bootstrap_estimates, draw_quantiles
from assoc_accessor.inference.gram import stacks
from assoc_accessor.inference.gram.centring import centred_rows, row_squares
from assoc_accessor.inference.gram.estimator import Cosine
from assoc_accessor.inference.gram.forms import row_dots
from assoc_accessor.inference.resampling import in_small_groups
from assoc_accessor.kernels.arrays import Floats

FEWEST_ROWS = 5
_LARGEST = 1 - 1e-15


def _stabilised(cosine: Floats, n: int) -> Floats:
    return np.arctanh(np.sqrt(np.clip(cosine + (1 - cosine) / (n - 1), 0.0, _LARGEST)))


def _limits(cosine: Cosine, batch: Batch, stabilised: Floats) -> Floats:
    """Back to the statistic's scale, and widened to hold the statistic."""
    low, high = np.tanh(np.maximum(stabilised, 0.0)) ** (1 if cosine.root else 2)
    return np.array([np.minimum(low, batch.statistic), np.maximum(high, batch.statistic)])


def influence_interval(cosine: Cosine, batch: Batch) -> Floats:
    n = batch.rows
    if n < FEWEST_ROWS:
        return np.full((2, batch.pairs.size), np.nan)

    def work(held: Batch) -> Floats:
        x, y = held.x.prepared.centred, held.y.prepared.centred
        x_rows, y_rows = row_squares(x), row_squares(y)
        # Dropping a row takes this multiple of its sum from a U-centred product.
        drop = 2 * (n - 2) / (n - 3)

        def some(part: Batch) -> Floats:
            pairs = part.pairs
            rows = centred_rows(x, y, pairs, stacks.row_products(x.stack, y.stack, pairs))
            inner = rows.sum(axis=1)
            estimate = inner / x.norm(True)[pairs.ix] / y.norm(True)[pairs.iy]
            without = (inner[:, None] - drop * rows) * x_scale[pairs.ix] * y_scale[pairs.iy]
            without -= without.mean(axis=1, keepdims=True)
            return np.array([estimate, row_dots(without, without)])

        def scale(square: Floats, rows: Floats) -> Floats:
            left = square[:, None] - drop * rows
            return 1 / np.sqrt(np.where(left > 1e-9 * square[:, None], left, np.inf))

        x_scale, y_scale = scale(x.unbiased_square, x_rows), scale(y.unbiased_square, y_rows)
        return held.in_parts(some, 4 * stacks.seconds_per_pair(x.stack, y.stack))

    estimate, variance = cosine.with_matrices(work, batch)
    shifted = np.clip(estimate + 1 / n, 1 / n, _LARGEST)
    error = np.maximum(np.sqrt(variance / shifted) / 2 / (1 - shifted), 1 / np.sqrt(n - 3))
    reach = -stdtrit(n - 2, batch.options.tail) * error
    return _limits(cosine, batch, _stabilised(estimate, n) + np.array([-reach, reach]))


def bootstrap_interval(cosine: Cosine, batch: Batch) -> Floats:
    n, tail = batch.rows, batch.options.tail
    biased = replace(cosine, unbiased=False, root=False, exact_rows=None).estimator()

    def reach(group: Batch) -> Floats:
        draws = bootstrap_estimates(replace(group, estimator=biased))[0]
        low, middle, high = draw_quantiles(_stabilised(draws, n), [tail, 0.5, 1 - tail])
        return np.array([low - middle, high - middle])

    centre = _stabilised(cosine.cosines(batch, unbiased=True), n)
    return _limits(cosine, batch, centre + in_small_groups(batch, reach))
