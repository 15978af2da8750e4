"""Size, coverage and power when rows come in clusters."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from assoc_accessor import AssocWarning
from benchmarks.calibration.simulation import many_pairs, seeded
from benchmarks.markdown import heading, row

# The pairs simulated in each cell for the size, which are fewer where they are slow.
RUNS = {
    "pearson": 10_000,
    "spearman": 4_000,
    "kendall": 2_000,
    "lambda": 2_000,
    "bicor": 10_000,
    "polychoric": 4_000,
    **dict.fromkeys(("dcor", "hsic", "rv", "cca", "lancaster", "lancaster_linear"), 2_000),
    **dict.fromkeys(("cramer", "theil", "eta"), 2_000),
    "xi": 500,
}
COUNTS = (10, 30, 100)
MARGINS = ("normal", "rated", "skewed")
_ROWS = 300
_INTRACLASS = 0.5
_CUTS = (-1.2, -0.4, 0.4, 1.2)
_RELATED = 0.5  # for coverage
_WEAKLY_RELATED = 0.16  # for power: about 80% for Pearson's t test
_COVERAGE_RUNS = 0.25  # of those for the size
_ON_CATEGORIES = ("cramer", "theil")


def cluster_of_rows(count: int, equal: bool, rows: int = _ROWS) -> np.ndarray:
    """Unequal sizes are lognormal: the largest has 41% of the rows among 10, and 21% among 30."""
    sizes = np.exp((not equal) * 1.25 * ndtri((np.arange(count) + 0.5) / count))
    return np.arange(count).repeat(np.maximum(np.rint(rows * sizes / sizes.sum()), 1).astype(int))


def clustered_pairs(
    method: str, margins: str, rho: float, intraclass: float, cluster: Any, runs: int, rng: Any
) -> tuple[Any, Any]:
    """Each of x and y is its cluster's effect plus its own, and both levels correlate by `rho`."""
    shared = rng.standard_normal((2, runs, cluster.max() + 1))[..., cluster]
    x, noise = intraclass**0.5 * shared + (1 - intraclass) ** 0.5 * rng.standard_normal(
        shared.shape
    )
    values = np.array([x, rho * x + (1 - rho**2) ** 0.5 * noise])
    rated = np.digitize(values, _CUTS).astype(float)
    if margins == "skewed" and method in _ON_CATEGORIES:
        rated = np.digitize(values, (0.25, 0.85, 1.65)).astype(float)  # 60, 20, 15 and 5%
    if margins == "rated" or method in _ON_CATEGORIES:
        return rated[0], rated[1]
    x, y = np.exp(values) if margins == "skewed" else values
    return rated[0] if method == "eta" else x, y


@cache
def _truth(method: str, margins: str) -> float:
    rows, runs = (2_000, 100) if method == "lambda" else (100_000, 10)
    rng = seeded(method, margins)
    x, y = clustered_pairs(method, margins, _RELATED, 0.0, np.zeros(rows, int), runs, rng)
    return float(many_pairs(x, y, method, pvalue=None, ci=None)["statistic"].mean())


def _margins_of(method: str) -> Sequence[str]:
    return MARGINS[1:] if method in _ON_CATEGORIES else MARGINS


def cells(method: str, runs: int) -> Iterator[dict[str, Any]]:
    for count, equal, margins in itertools.product(COUNTS, (True, False), _margins_of(method)):
        if method == "xi" and not equal:  # it is refused
            continue
        cluster, rng = cluster_of_rows(count, equal), seeded(count, equal, margins)
        x, y = clustered_pairs(method, margins, 0.0, _INTRACLASS, cluster, runs, rng)
        pvalues = many_pairs(x, y, method, cluster=cluster, ci=None)["pvalue"]
        fewer = int(runs * _COVERAGE_RUNS)
        x, y = clustered_pairs(method, margins, _RELATED, _INTRACLASS, cluster, fewer, rng)
        found, truth = many_pairs(x, y, method, cluster=cluster), _truth(method, margins)
        cell = {"count": count, "equal": equal, "margins": margins}
        cell["5%"], cell["0.1%"] = (float((pvalues <= level).mean()) for level in (0.05, 0.001))
        cell["covered"] = float(((found["ci_low"] <= truth) & (found["ci_high"] >= truth)).mean())
        if count >= 30:
            x, y = clustered_pairs(method, margins, _WEAKLY_RELATED, 0.0, cluster, fewer, rng)
            plain = many_pairs(x, y, method, ci=None)["pvalue"] <= 0.05
            clustered = many_pairs(x, y, method, cluster=cluster, ci=None)["pvalue"] <= 0.05
            cell["power lost"] = float(plain.mean() - clustered.mean())
        yield cell


def _span(rates: pd.Series) -> str:
    return f"{100 * rates.min():.1f}–{100 * rates.max():.1f}" if len(rates) else ""


def run() -> None:
    heading(
        "Clustered rows",
        "Method",
        "Rejected (%) at α = .05, equal clusters",
        "Unequal",
        "At α = .001, all cells",
        "Least coverage",
        "Most power lost (points), equal / unequal",
        "Runs a cell",
    )
    for method, runs in RUNS.items():
        with warnings.catch_warnings(action="ignore", category=AssocWarning):
            found = pd.DataFrame(cells(method, runs))
        by_sizes = [found[found["equal"] == equal] for equal in (True, False)]
        lost = (f"{100 * part['power lost'].max():.0f}" for part in by_sizes if len(part))
        sizes = (_span(part["5%"]) for part in by_sizes)
        deep, covered = f"{100 * found['0.1%'].mean():.2f}", f"{found['covered'].min():.3f}"
        row(f"`{method}`", *sizes, deep, covered, " / ".join(lost), f"{runs:,}")
