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
    "cramer": 30,
}


def _covariates(with_category: bool) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    given = pd.DataFrame(rng.normal(size=(_ROWS, 3)), columns=list("abc"))
    return given.assign(c=rng.choice(list("uvwx"), _ROWS)) if with_category else given


def _tables(method: str) -> dict[str, pd.DataFrame]:
    width = _WIDTHS[method]
    tables = {"": table(_ROWS, width), ", 10% gaps": table(_ROWS, width, 0.1)}
    if method == "spearman":
        tables[", ratings with 10% gaps"] = table(_ROWS, width // 5, 0.1).round()
    if method == "cramer":
        return {kind: frame.round().clip(-1, 2) for kind, frame in tables.items()}
    return tables


def run(wanted: Callable[[str], bool]) -> None:
    heading("Covariates", "Case", "Plain", "3 numbers", "2 numbers and a category", "Target")
    for method in filter(wanted, _WIDTHS):
        for kind, frame in _tables(method).items():
            matrix = partial(frame.assoc.matrix, method, n_jobs=1)
            plain = best_time(matrix)[0]
            ratios = [
                best_time(partial(matrix, covariates=_covariates(kind)))[0] / plain
                for kind in (False, True)
            ]
            case = f"{method}, {_ROWS} × {frame.shape[1]}{kind}"
            shown = (f"{ratio:.1f}×" for ratio in ratios)
            row(case, duration(plain), *shown, f"{_TARGET}×", met=max(ratios) <= _TARGET)
