"""What weights add to the cost of a default matrix."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import assoc_accessor as aa
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import best_time, duration, table

_ROWS, _TARGET = 500, 10
# Columns, so that the plain matrix takes long enough to time; and whether they are ratings.
_CASES = (
    ("pearson", 400, False),
    ("spearman", 200, False),
    ("spearman", 20, True),
    ("kendall", 80, False),
    ("kendall", 80, True),
    ("lambda", 10, False),
    ("bicor", 100, False),
    ("polychoric", 30, True),
    ("cramer", 80, True),
    ("theil", 80, True),
    ("eta", 60, True),
    ("mixed", 60, False),
    ("dcor", 30, False),
    ("hsic", 15, False),
    ("cca", 80, False),
    ("rv", 60, False),
)


def run(wanted: Callable[[str], bool]) -> None:
    heading("Weights", "Case", "Plain", "Weighted", "Plain, 10% gaps", "Weighted", "Target")
    weights = np.random.default_rng(0).lognormal(size=_ROWS)
    for method, width, rated in (case for case in _CASES if wanted(case[0])):
        shown, ratios = [], []
        for gaps in (0.0, 0.1):
            frame = table(_ROWS, width, gaps)
            frame = frame.round().clip(-2, 2) if rated else frame
            matrix = partial(frame.assoc.matrix, method, n_jobs=1)
            with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
                plain = best_time(matrix, budget=0.5)[0]
                ratios.append(best_time(partial(matrix, weights=weights), budget=0.5)[0] / plain)
            shown += [duration(plain), f"{ratios[-1]:.1f}×"]
        case, has_target = f"{method}, {_ROWS} × {width}{' ratings' * rated}", method != "lambda"
        met = max(ratios) <= _TARGET or not has_target
        row(case, *shown, f"{_TARGET}×" if has_target else "none", met=met)
