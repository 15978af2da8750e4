"""What the default call costs: inference, threads and starting up."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import assoc_accessor as aa
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import STATISTIC_ONLY, best_elapsed, best_time, duration, table

# HHG always permutes, and the others take no measurements.
_NOT_TIMED = ["hhg", "cramer", "theil", "eta"]
_FIRST_CALL = """
import time, numpy as np
{imports}
x, y = np.random.default_rng(0).standard_normal((2, 200))
start = time.process_time()
{call}
print(time.process_time() - start)
"""


def inference(wanted: Callable[[str], bool]) -> None:
    heading("The default call, 1,000 × 30", "Method", "Statistic alone", "Default call", "Ratio")
    frame = table(1_000, 30)
    for method in filter(wanted, aa.methods().index.drop(_NOT_TIMED)):
        alone, _ = best_time(lambda: frame.assoc.matrix(method, **STATISTIC_ONLY))  # noqa: B023
        full, _ = best_time(lambda: frame.assoc.matrix(method, n_jobs=1))  # noqa: B023
        met = full <= 5 * alone if method == "lambda" else full <= 10 * alone or full < 0.2
        row(method, duration(alone), duration(full), f"{full / alone:.1f}×", met=met)


def threads(wanted: Callable[[str], bool]) -> None:
    heading("Two threads", "Case", "One", "Two", "Ratio", "Target")
    for method, rows, columns in (
        ("lambda", 1_000, 60),
        ("kendall", 1_000, 400),
        ("lambda", 200_000, 2),
    ):
        if not wanted(method):
            continue
        frame, times = table(rows, columns), []
        for n_jobs in (1, 2):
            options = STATISTIC_ONLY | {"n_jobs": n_jobs}
            if columns == 2:
                times.append(best_elapsed(lambda: frame.assoc.pair(0, 1, method, **options)))  # noqa: B023
            else:
                times.append(best_elapsed(lambda: frame.assoc.matrix(method, **options)))  # noqa: B023
        ratio = times[0] / times[1]
        title = f"{method}, {rows:,} × {columns}"
        row(title, *map(duration, times), f"{ratio:.2f}×", "1.7×", met=ratio >= 1.7)


def _first_call(imports: str, call: str, cache: str) -> float:
    script = _FIRST_CALL.format(imports=imports, call=call)
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


def start_up(wanted: Callable[[str], bool]) -> None:
    heading("The first Λ call of a process", "Call", "Time", "Target")
    ours = ("import assoc_accessor as aa", "aa.pair(x, y, 'lambda')")
    with tempfile.TemporaryDirectory() as cache:
        theirs = _first_call("from lambda_corr import lambda_corr", "lambda_corr(x, y)", cache)
        cold = _first_call(*ours, cache)
        warm = min(_first_call(*ours, cache) for _ in range(3))
    row("lambda-corr, after installation", duration(theirs), "")
    row("ours, after installation", duration(cold), "a tenth of that", met=cold <= theirs / 10)
    row("ours, in later processes", duration(warm), "0.5 s", met=warm <= 0.5)
