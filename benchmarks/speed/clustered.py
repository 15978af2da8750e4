"""What clustered rows cost: beside the plain default call, and beside a loop over statsmodels."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.markdown import heading, row
from benchmarks.speed.timing import best_time, duration, peak_bytes, table

_ROWS, _CLUSTERS = 5_000, 200
# The method, its columns, and the most times the plain call that it may cost, if it has a bound.
_CASES = (
    ("pearson", 20, 10),
    ("pearson", 100, 10),
    ("pearson", 400, 10),
    ("spearman", 20, 20),
    ("spearman", 300, 20),
    ("kendall", 20, 20),
    ("lambda", 6, 20),
    ("bicor", 100, 20),
    ("polychoric", 20, 20),
    ("dcor", 10, None),
    ("cramer", 10, None),
)
_RATED = ("polychoric", "cramer")


def _clusters(count: int) -> np.ndarray:
    return np.random.default_rng(0).integers(count, size=_ROWS)


def _regressions(frame: pd.DataFrame, cluster: np.ndarray) -> list[float]:
    fits = (sm.OLS(frame[a], sm.add_constant(frame[b])) for a, b in combinations(frame, 2))
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": cluster}}
    return [fit.fit(**robust).pvalues.iloc[1] for fit in fits]


def run(wanted: Callable[[str], bool]) -> None:
    cluster = _clusters(_CLUSTERS)
    title = f"A default matrix of {_ROWS:,} rows in {_CLUSTERS} clusters"
    heading(title, "Method", "Columns", "Plain", "With `cluster`", "Ratio", "Target")
    for method, columns, target in _CASES:
        if wanted(method):
            frame = table(_ROWS, columns)
            frame = frame.clip(-2, 2).round() if method in _RATED else frame
            call = partial(frame.assoc.matrix, method, n_jobs=1)
            plain, clustered = best_time(call)[0], best_time(partial(call, cluster=cluster))[0]
            ratio, times = clustered / plain, map(duration, (plain, clustered))
            met = not target or ratio <= target
            row(f"`{method}`", columns, *times, f"{ratio:.1f}", target or "", met=met)
    if wanted("pearson"):
        frame, wide = table(_ROWS, 20), table(_ROWS, 400)
        ours = best_time(partial(frame.assoc.matrix, cluster=cluster, n_jobs=1))[0]
        theirs = best_time(partial(_regressions, frame, cluster))[0]
        print(f"\nOn 20 columns, a loop over statsmodels takes {theirs / ours:.0f} times as long.")
        for count in (20, _CLUSTERS, 2_000):
            peak = peak_bytes(partial(wide.assoc.matrix, cluster=_clusters(count), n_jobs=1))
            print(f"On 400 columns with {count:,} clusters, the peak is {peak / 1e6:.0f} MB.")
