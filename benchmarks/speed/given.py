"""What a few covariates add to the cost of a default matrix."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import assoc_accessor  # noqa: F401
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import best_time, duration, table

_ROWS, _TARGET = 500, 10
# Columns, so that the plain matrix takes long enough to time.
_WIDTHS = {
    "pearson": 400,
    "spearman": 200,
    "kendall": 100,
    "lambda": 40,
    "bicor": 100,
    "xi": 100,
    "dcor": 40,
    "hsic": 20,
    "mixed": 100,
}


def _covariates(with_category: bool) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    given = pd.DataFrame(rng.normal(size=(_ROWS, 3)), columns=list("abc"))
    return given.assign(c=rng.choice(list("uvwx"), _ROWS)) if with_category else given


def run(wanted: Callable[[str], bool]) -> None:
    heading("Covariates", "Case", "Plain", "3 numbers", "2 numbers and a category", "Target")
    for method in filter(wanted, _WIDTHS):
        for gaps, rated in ((0.0, False), (0.1, False), (0.1, True))[
            : 3 if method == "spearman" else 2
        ]:
            frame = table(_ROWS, _WIDTHS[method] // (5 if rated else 1), gaps)
            matrix = partial((frame.round() if rated else frame).assoc.matrix, method, n_jobs=1)
            plain = best_time(matrix)[0]
            ratios = [
                best_time(partial(matrix, covariates=_covariates(kind)))[0] / plain
                for kind in (False, True)
            ]
            case = f"{method}, {_ROWS} × {frame.shape[1]}{' ratings' * rated}, {gaps:.0%} gaps"
            shown = (f"{ratio:.1f}×" for ratio in ratios)
            row(case, duration(plain), *shown, f"{_TARGET}×", met=max(ratios) <= _TARGET)
