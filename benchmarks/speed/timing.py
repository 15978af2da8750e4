"""Timing and reporting that the speed studies share."""

import os
import platform
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.markdown import row

STATISTIC_ONLY: dict[str, Any] = {"pvalue": None, "ci": None, "n_jobs": 1}


def best_time(
    call: Callable[[], Any],
    runs: int = 5,
    budget: float = 3.0,
    clock: Callable[[], float] = time.process_time,
) -> tuple[float, Any]:
    """The least seconds over several runs, after one that compiles, and the call's result.

    Processor time suits work on one thread, since other programs disturb it least.
    """
    result, times = call(), []
    while len(times) < 2 or (sum(times) < budget and (len(times) < runs or sum(times) < 0.5)):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times), result


def best_elapsed(call: Callable[[], Any]) -> float:
    """By the wall clock, for work on several threads or processes."""
    return best_time(call, clock=time.perf_counter)[0]


def peak_bytes(call: Callable[[], Any]) -> int:
    """The most memory that NumPy and Numba held at once, beyond what they held before."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def table(rows: int, columns: int, gaps: float = 0.0) -> pd.DataFrame:
    """Seeded normal columns that all correlate at 0.3."""
    rng = np.random.default_rng(rows + columns)
    values = 0.3**0.5 * rng.standard_normal(rows) + 0.7**0.5 * rng.standard_normal((columns, rows))
    values[rng.random(values.shape) < gaps] = np.nan
    return pd.DataFrame(values.T)


def duration(seconds: float) -> str:
    scale, unit = next(
        (s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")) if seconds >= s
    )
    return f"{seconds:,.0f} s" if seconds >= 1_000 else f"{seconds / scale:.3g} {unit}"


def report(
    title: str, peer: str, ours: float, theirs: float, target: float, unit: str = ""
) -> None:
    times = (duration(seconds) + unit for seconds in (ours, theirs))
    ratio = theirs / ours
    shown = f"{ratio:,.0f}×" if ratio > 20 else f"{ratio:.1f}×"
    row(title, peer, *times, shown, f"{target}×", met=ratio >= target)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{next(iter(names), platform.machine())}, {os.cpu_count()} cores"
