"""Bootstrap and subsample draws of any measure, and the percentile interval."""

from collections.abc import Callable
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.resampling.clusters import bootstrap_clusters
from assoc_accessor.inference.resampling.draws import bootstrap_rows, subsample_rows
from assoc_accessor.inference.resampling.recompute import (
    cut_draws,
    in_small_groups,
    on_each_set,
    resampled,
)
from assoc_accessor.kernels.arrays import Floats, Rows

DEFAULT_DRAWS = 5_000
_ROWS_AT_ONCE = 2**22


def _estimates(batch: Batch, default: int, size: int, rows: Callable[[range], Rows]) -> Floats:
    runs = cut_draws(batch, range(batch.options.n_resamples or default), size)
    return np.concatenate(
        list(batch.parallel_map(lambda run: resampled(batch, rows(run)), runs)), -1
    )


def _cluster_estimates(batch: Batch, draws: range) -> Floats:
    at_once, parts = max(_ROWS_AT_ONCE // batch.rows, 1), []
    for start in draws[::at_once]:
        rows = bootstrap_clusters(batch.options, batch.design.clusters, draws[start:][:at_once])
        parts.append(on_each_set(batch, [drawn.size for drawn in rows], rows.__getitem__))
    return np.concatenate(parts, axis=-1)


def count_blocks(batch: Batch) -> float:
    """How many pieces a bootstrap draws: of rows, or of clusters."""
    count = batch.rows if batch.design.cluster is None else batch.design.clusters.count
    return count / (batch.options.block_size or 1)


def bootstrap_estimates(batch: Batch, default: int = DEFAULT_DRAWS) -> Floats:
    """(components, pairs, draws), for a batch handed out by `in_small_groups`."""
    if batch.design.cluster is not None:
        return _cluster_estimates(batch, range(batch.options.n_resamples or default))
    rows = partial(bootstrap_rows, batch.options, batch.rows, spacing=batch.design.spacing)
    return _estimates(batch, default, batch.rows, rows)


def subsample_estimates(batch: Batch, size: int, default: int = DEFAULT_DRAWS) -> Floats:
    """The same, on `size` rows drawn without replacement."""
    rows = partial(subsample_rows, batch.options, batch.rows, size, spacing=batch.design.spacing)
    return _estimates(batch, default, size, rows)


def draw_moments(draws: Floats) -> Floats:
    """(2, pairs) mean and variance of (pairs, draws), leaving out draws that came out constant."""
    usable = (~np.isnan(draws)).sum(axis=1)
    count = np.where(usable > 1, usable, np.nan)
    mean = np.nansum(draws, axis=1) / count
    return np.array([mean, np.nansum((draws - mean[:, None]) ** 2, axis=1) / (count - 1)])


def draw_quantiles(draws: Floats, levels: list[float]) -> Floats:
    """(levels, pairs) quantiles of (pairs, draws), leaving out draws that came out constant."""
    ordered = np.sort(draws, axis=1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    place = np.array(levels)[:, None] * last
    below = place.astype(np.int64)
    pair = np.arange(len(draws))
    low, high = ordered[pair, below], ordered[pair, np.minimum(below + 1, last)]
    return low + (place - below) * (high - low)


def percentile_interval(batch: Batch) -> Floats:
    tail = batch.options.tail
    return in_small_groups(
        batch, lambda group: draw_quantiles(bootstrap_estimates(group)[0], [tail, 1 - tail])
    )
