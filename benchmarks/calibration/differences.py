"""Size and coverage for differences between associations."""

import itertools
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assoc_accessor import AssocWarning
from benchmarks.calibration.simulation import many_pairs, seeded
from benchmarks.markdown import heading, row

_ROBUST = {"pvalue": "robust", "ci": "robust"}
# A label, the method, its options and the number of runs, which is less where they are slow.
CASES: list[tuple[str, str, dict[str, Any], int]] = [
    ("pearson", "pearson", {}, 4_000),
    ('pearson, `"robust"`', "pearson", _ROBUST, 4_000),
    ("spearman", "spearman", {}, 4_000),
    ("kendall", "kendall", {}, 4_000),
    ("lambda", "lambda", {}, 3_000),
    ("bicor", "bicor", {}, 2_000),
    ("polychoric", "polychoric", {}, 1_000),
]
DESIGNS = {
    "50 and 50": (50, 50),
    "50 and 200": (50, 200),
    "shared": (50,),
    "close": (50,),
    "four": (50,),
}
TAILS = {"normal": None, "t₃": 3, "five levels": None}
EQUAL, UNEQUAL = ((0.0, 0.0), (0.5, 0.5), (0.8, 0.8)), ((0.7, 0.3),)
_SHARED = ("shared", "close")
_CLOSE = 0.9  # the errors of two forecasts from one model
_CUTS = (-1.2, -0.4, 0.4, 1.2)
_COMMON = 0.3  # of a second pair's x with the first's


def _columns(tails: str, rhos: tuple[float, float], design: str, shape: Any, rng: Any) -> Any:
    """x₁, y₁, x₂ and y₂. The rows of a multivariate t share their size."""
    first, other, *noise = rng.standard_normal((4, *shape))
    if design == "close":
        noise[1] = _CLOSE * noise[0] + (1 - _CLOSE**2) ** 0.5 * noise[1]
    second = first if design in _SHARED else _COMMON * first + (1 - _COMMON**2) ** 0.5 * other
    ys = [
        r * x + (1 - r * r) ** 0.5 * e for r, x, e in zip(rhos, (first, second), noise, strict=True)
    ]
    size = 1 if (df := TAILS[tails]) is None else np.sqrt(df / rng.chisquare(df, shape))
    values = size * np.array([first, ys[0], second, ys[1]])
    return np.digitize(values, _CUTS).astype(float) if tails == "five levels" else values


@cache
def _truth(method: str, tails: str, rho: float) -> float:
    if method == "pearson" and tails != "five levels":
        return rho
    x, y = _columns(tails, (rho, rho), "shared", (50, 2_000), seeded(tails, rho))[:2]
    return float(many_pairs(x, y, method, pvalue=None, ci=None)["statistic"].mean())


def _results(method: str, design: str, tails: str, rhos: Any, runs: int, **options: Any) -> Any:
    sizes, rng = DESIGNS[design], seeded(design, tails, rhos)
    x1, y1, x2, y2 = _columns(tails, rhos, design, (runs, sum(sizes)), rng)
    if len(sizes) == 2:
        first = np.arange(sum(sizes)) < sizes[0]
        x, y = np.where(first, x1, x2), np.where(first, y1, y2)
        return many_pairs(x, y, method, by=first, contrast=(True, False), **options)
    if design in _SHARED:
        x, y, z = (xr.DataArray(one, dims=["run", "time"]) for one in (x1, y1, y2))
        return x.assoc.difference(y, z, method, n_jobs=1, progress=False, **options)
    data = xr.Dataset(
        {n: (["run", "time"], v) for n, v in zip("abcd", (x1, y1, x2, y2), strict=True)}
    )
    table = data.to_dataframe()
    options |= {"by": "run", "n_jobs": 1, "progress": False}
    return table.assoc.difference(("a", "b"), ("c", "d"), method, **options)


def cells(method: str, options: dict[str, Any], runs: int) -> Iterator[dict[str, Any]]:
    for design, tails, rhos in itertools.product(DESIGNS, TAILS, EQUAL + UNEQUAL):
        if method == "polychoric" and (len(DESIGNS[design]) == 1 or tails != "five levels"):
            continue
        with warnings.catch_warnings(action="ignore", category=AssocWarning):  # of few levels
            found = _results(method, design, tails, rhos, runs, **options)
        truth = 0 if rhos in EQUAL else np.subtract(*(_truth(method, tails, rho) for rho in rhos))
        yield {
            "design": design,
            "tails": tails,
            "rhos": rhos,
            "rejected": float((found["pvalue"] <= 0.05).mean()),
            "covered": float(((found["ci_low"] <= truth) & (found["ci_high"] >= truth)).mean()),
        }


def run() -> None:
    heading(
        "Rejections (%) of equal associations at α = .05",
        "Method",
        *TAILS,
        "close forecasts",
        "Least coverage, untied / five levels",
        "Runs a cell",
    )
    for label, method, options, runs in CASES:
        found = pd.DataFrame(cells(method, options, runs))
        equal = found[found["rhos"].isin(EQUAL)]
        close, tied = equal["design"] == "close", equal["tails"] == "five levels"
        parts = [equal[(equal["tails"] == tails) & ~close] for tails in TAILS]
        rates = (100 * part["rejected"] for part in (*parts, equal[close & ~tied]))
        spans = (f"{one.min():.1f}–{one.max():.1f}" if len(one) else "" for one in rates)
        least = found.groupby(found["tails"] == "five levels")["covered"].min()
        row(label, *spans, " / ".join(f"{one:.3f}" for one in least), f"{runs:,}")
