"""How long a whole script takes to print its first answer, with an empty cache and a warm one.

Times are in units of a script that prints SciPy's `spearmanr`, so that machines can be compared.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import assoc_accessor as aa
from benchmarks.markdown import heading, row

_RELATED_COLUMNS = """
import numpy as np, pandas as pd
rng = np.random.default_rng(0)
values = rng.normal(size=(60, 4)) + rng.normal(size=(60, 1))
gaps = rng.random(values.shape) < 0.05
"""
_TABLES = {
    "ties and gaps": "pd.DataFrame(values.round({decimals})).mask(gaps)",
    "ratings": "pd.DataFrame(np.digitize(values, [-1.5, -0.5, 0.5, 1.5]) + 1)",
}
_ON_CATEGORIES = ("cramer", "theil", "eta")  # they skip a column with many distinct values
_UNIT = f"import scipy.stats{_RELATED_COLUMNS}print(scipy.stats.spearmanr(pd.DataFrame(values)))"

# Targets, in units.
_IMPORT, _WARM, _DEMO, _WARMUP = 0.8, 1.2, 6, 60
_EMPTY = {"pearson": 1.5, "spearman": 2.5, "lambda": 6}
_EMPTY_OTHERWISE = 5


class _Seconds(NamedTuple):
    elapsed: float
    processor: float  # includes the script's own child processes


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _time_script(script: str, folder: str) -> _Seconds:
    """Run it in a new process that keeps its compiled code, and any output, in `folder`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    start, processor_start = time.perf_counter(), _children_seconds()
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"This script failed:\n{script}\n{done.stderr}")
    return _Seconds(time.perf_counter() - start, _children_seconds() - processor_start)


def _best_of(runs: int, script: str, folder: str) -> _Seconds:
    times = [_time_script(script, folder) for _ in range(runs)]
    return _Seconds(*map(min, zip(*times, strict=True)))


def _matrix_script(method: str, table: str) -> str:
    frame = _TABLES[table].format(decimals=0 if method in _ON_CATEGORIES else 1)
    return f"{_RELATED_COLUMNS}import assoc_accessor\nprint({frame}.assoc.matrix({method!r}))"


def _report(title: str, script: str, if_empty: float | None, if_warm: float | None) -> None:
    """Given its targets. The unit is timed beside each script, as a machine's speed drifts."""
    with tempfile.TemporaryDirectory() as folder:
        cases = [("empty", _time_script(script, folder), if_empty)] if if_empty else []
        unit = _best_of(2, _UNIT, folder)
        cases += [("warm", _best_of(2, script, folder), if_warm)] if if_warm else []
    for cache, seconds, target in cases:
        units, processor_units = seconds.elapsed / unit.elapsed, seconds.processor / unit.processor
        figures = (f"{figure:.2f}" for figure in (seconds.elapsed, processor_units, units))
        row(title, cache, *figures, target, met=units <= target)


def run(wanted: Callable[[str], bool]) -> None:
    """Besides the measures, ``--methods`` takes "demo" and "warmup"."""
    heading("The first answer", "Script", "Cache", "Seconds", "Processor units", "Units", "Target")
    _report("`import pandas, assoc_accessor`", "import pandas, assoc_accessor", None, _IMPORT)
    for method in filter(wanted, aa.methods().index):
        for table in _TABLES:
            target = _EMPTY.get(method, _EMPTY_OTHERWISE)
            _report(f"`{method}`, {table}", _matrix_script(method, table), target, _WARM)
    if wanted("demo"):
        _report("The demo", "from assoc_accessor.demo import main; main()", _DEMO, None)
    if wanted("warmup"):
        _report("`aa.warmup()`", "import assoc_accessor as aa; aa.warmup()", _WARMUP, None)
