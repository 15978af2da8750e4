"""What each of the runner's shortcuts gains: the same call with it, and with it switched off."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import dask
import dask.dataframe as dd
import numpy as np
import xarray as xr

from assoc_accessor.engine.executors import rank_products
from assoc_accessor.engine.reducers import top_k
from assoc_accessor.engine.shortcuts import partial as partial_correlations
from assoc_accessor.engine.shortcuts import row_ranges, time_major
from assoc_accessor.inputs.adapters.dask import columns
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import STATISTIC_ONLY, best_time, duration, peak_bytes, table


def _lazily(frame: Any, method: str, **options: Any) -> Callable[[], Any]:
    parted = dd.from_pandas(frame.rename(columns=str), 16)
    return lambda: parted.assoc.matrix(method, **options).compute()


def _cases() -> Iterator[tuple[str, str, str, Callable[[], Any], Any, str]]:
    """The shortcut, the job, its method and its call; and where its switch is."""
    values = np.random.default_rng(0).standard_normal((500, 20_000), np.float32)
    field = xr.DataArray(values, dims=["time", "cell"])
    a_map = partial(field.assoc.corr, field[:, 0], n_jobs=1)
    yield "Time-major pass", "A map, 500 × 20,000", "pearson", a_map, time_major, "suits"
    for method in ("pearson", "spearman"):
        windows = partial(table(5_000, 4).assoc.matrix, method, window=200, **STATISTIC_ONLY)
        yield "Row ranges", "Windows of 200, 5,000 × 4", method, windows, row_ranges, "suits"
    top = partial(table(200, 6_000).assoc.top, 100, n_jobs=1)
    yield "Screening in float32", "Top 100, 200 × 6,000", "pearson", top, top_k, "screened"
    given = partial(table(500, 30).assoc.matrix, partial=True, n_jobs=1)
    switch = partial_correlations, "inverse_suffices"
    yield "One inverse", "`partial=True`, 500 × 30", "pearson", given, *switch
    tall = table(200_000, 64)
    job, stream = "dask, 200,000 × 64", (columns, "can_stream")
    yield "Merged moments", job, "pearson", _lazily(tall, "pearson"), *stream
    rated = tall.iloc[:, :16].round()
    yield "Merged counts", "dask, 200,000 × 16", "cramer", _lazily(rated, "cramer"), *stream
    yield "Products of ranks", job, "spearman", _lazily(tall, "spearman"), rank_products, "suits"


def run(wanted: Callable[[str], bool]) -> None:
    heading("Shortcuts", "Shortcut", "Job", "Method", "With it", "Time without", "Memory without")
    with dask.config.set(scheduler="synchronous"):
        for shortcut, job, method, call, module, switch in _cases():
            if wanted(method):
                seconds, memory = best_time(call)[0], peak_bytes(call)
                with mock.patch.object(module, switch, return_value=None):
                    ratios = best_time(call)[0] / seconds, peak_bytes(call) / memory
                shown = (f"{ratio:.1f}×" for ratio in ratios)
                row(shortcut, job, f"`{method}`", duration(seconds), *shown)
