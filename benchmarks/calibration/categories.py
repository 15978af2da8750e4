"""Size, coverage and power of the measures for categories and ratings, through the public call."""

import itertools
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

import assoc_accessor as aa
from benchmarks.calibration.simulation import at_once, collect, dependent, many_pairs, seeded
from benchmarks.markdown import heading, row

ROWS = (30, 100, 1_000)
LIMITS = {0.05: 1.2, 0.01: 1.2, 0.001: 1.5, 0.0001: np.inf}
LEAST_COVERAGE = 0.92
_BEYOND_CHANCE = 0.001  # a target is missed when so poor a count has less than this chance
_WIDEST = 60
_LONG_TEST = 49_999

# The shares of each level.
LEVELS = {
    "binary": np.ones(2),
    "rare yes": np.array([9, 1]),
    "five-level": np.ones(5),
    "rare levels": 0.4 ** np.arange(7),
    "sparse counts": np.array([95, 1, 1, 1, 1, 1]),
    "many levels": 1 / np.arange(1, 21),
}
_VALUES: dict[str, Callable[[Any], Any]] = {
    "normal": lambda z: z,
    "heavy-tailed": lambda z: (u := 2 * ndtr(z) - 1) / np.sqrt((1 - u * u) / 2),  # t₂
    "skewed": np.exp,
    "zero-inflated": lambda z: np.maximum(z - 0.25, 0),
}
_FEW_LEVELS = [name for name, shares in LEVELS.items() if shares.size <= 10]
_TABLES = [(name, name) for name in LEVELS] + [("binary", "rare levels")]
_GROUPS = list(itertools.product(("rare yes", "five-level", "rare levels"), _VALUES))
# Each study's measure, and the margins of x and y. "mixed" is made of these and Spearman's.
CASES: dict[str, tuple[Any, list[tuple[str, str]]]] = {
    "cramer": ("cramer", _TABLES),
    "theil": ("theil", _TABLES),
    "eta": ("eta", [*_GROUPS, ("many levels", "skewed"), ("five-level", "binary")]),
    "eta on ranks": (aa.Eta(ranks=True), [*_GROUPS[::4], *_GROUPS[3::4], *_TABLES[2:4]]),
    "polychoric": ("polychoric", [(name, name) for name in _FEW_LEVELS]),
    "polyserial": ("polychoric", [(name, "normal") for name in _FEW_LEVELS[:4]]),
    "bicor": ("bicor", [(name, name) for name in (*_VALUES, "binary", "five-level")]),
}


def with_margin(margin: str, z: Any) -> Any:
    """Standard normal values, cut into levels or reshaped."""
    if margin in _VALUES:
        return _VALUES[margin](z)
    cuts = stats.norm.ppf(LEVELS[margin].cumsum()[:-1] / LEVELS[margin].sum())
    return cuts.searchsorted(z).astype(float)


def _pairs(margins: tuple[str, str], rho: float, rng: Any, shape: tuple[int, int]) -> list[Any]:
    return list(map(with_margin, margins, dependent("normal", rho, rng, shape)))


def size(
    method: Any, margins: tuple[str, str], n: int, most: int = 400_000, seconds: float = np.inf
) -> dict:
    """Rejections among small matrices of independent columns, each pair by its default test."""
    rng = seeded("size", margins, n)

    def run(count: int) -> Any:
        shape = min(int(count**0.5), _WIDEST), n
        x, y = (pd.DataFrame(side.T) for side in _pairs(margins, 0.0, rng, shape))
        with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
            found = x.assoc.matrix(method, other=y, ci=None, n_jobs=1, progress=False, rng=rng)
        return found.pvalue.to_numpy().ravel()

    pvalues = collect(most, _WIDEST**2, seconds, run)
    pvalues = pvalues[~np.isnan(pvalues)]
    result = {"pairs": pvalues.size, "missed": False}
    for alpha, limit in LIMITS.items():
        hits = int((pvalues <= alpha).sum())
        result[alpha] = hits / (alpha * pvalues.size)
        chance = stats.poisson.sf(hits - 1, limit * alpha * pvalues.size)
        result["missed"] |= bool(chance < _BEYOND_CHANCE)
    return result


@cache
def _population_value(method: Any, margins: tuple[str, str], rho: float) -> float:
    if method == "polychoric" or (rho == 0 and method != "bicor"):
        return rho
    long_pairs = _pairs(margins, rho, seeded("truth", margins, rho), (4, 250_000))
    return float(many_pairs(*long_pairs, method, pvalue=None, ci=None).statistic.mean())


def coverage(
    method: Any,
    margins: tuple[str, str],
    rho: float,
    n: int,
    most: int = 2_000,
    seconds: float = np.inf,
) -> dict:
    rng, truth = seeded("coverage", margins, rho, n), _population_value(method, margins, rho)

    def run(count: int) -> Any:
        found = many_pairs(*_pairs(margins, rho, rng, (count, n)), method, pvalue=None)
        covers = (found.ci_low <= truth) & (truth <= found.ci_high)
        return covers.values[found.statistic.notnull().values]

    covered = collect(most, at_once(n), seconds, run)
    missed = stats.binom.cdf(covered.sum(), covered.size, LEAST_COVERAGE) < _BEYOND_CHANCE
    return {"pairs": covered.size, "coverage": covered.mean(), "missed": bool(missed)}


def against_permutations(method: Any, margins: tuple[str, str], n: int, pairs: int = 12) -> Any:
    """Default p-values over those of a long permutation test, where that gives .001 to .5."""
    x, y = _pairs(margins, 2.5 / n**0.5, seeded("power", margins, n), (pairs, n))
    default = many_pairs(x, y, method, ci=None).pvalue.values
    long = many_pairs(x, y, method, ci=None, pvalue="permutation", n_resamples=_LONG_TEST)
    return (default / long.pvalue.values)[(long.pvalue.values > 0.001) & (long.pvalue.values < 0.5)]


def _report_misses(misses: list[str]) -> None:
    print("\nMissed beyond Monte Carlo error:", *misses or ["none"], sep="\n")


def print_size(seconds: float = 2.0) -> None:
    title = "Categories: size ÷ nominal at α = .05 / .01 / .001, worst margin"
    heading(title, "Method", *(f"n = {n:,}" for n in ROWS), "α = .0001, pooled", "Fewest pairs")
    misses = []
    for name, (method, margins) in CASES.items():
        grid = list(itertools.product(ROWS, margins))
        for n, pair in grid:  # compile outside the time allowed
            size(method, pair, n, most=20)
        cells = pd.DataFrame([size(method, m, n, seconds=seconds) | {"n": n} for n, m in grid])
        worst = cells.groupby("n")[[0.05, 0.01, 0.001]].max().to_numpy()
        shown = (" / ".join(f"{ratio:.2f}" for ratio in ratios) for ratios in worst)
        deep = np.average(cells[0.0001], weights=cells.pairs)
        row(name, *shown, f"{deep:.2f}", f"{cells.pairs.min():,}")
        for at in cells.index[cells.missed]:
            misses.append(f"{name}, {grid[at]}: {cells.loc[at, list(LIMITS)].tolist()}")
    _report_misses(misses)


def print_coverage(seconds: float = 0.5) -> None:
    strengths, misses = (0.0, 0.3, 0.6, 0.9), []
    heading("Categories: coverage of 95% intervals", "Method", *(f"n = {n:,}" for n in ROWS))
    for name, (method, margins) in CASES.items():
        # η² has no population value without a variance.
        margins = [pair for pair in margins if (method, pair[1]) != ("eta", "heavy-tailed")]
        spans = []
        for n in ROWS:
            grid = list(itertools.product(margins, strengths))
            cells = pd.DataFrame([coverage(method, *cell, n, seconds=seconds) for cell in grid])
            spans.append(f"{cells.coverage.min():.3f}–{cells.coverage.max():.3f}")
            for at in cells.index[cells.missed & (n >= 100)]:
                misses.append(f"{name}, {grid[at]}, n = {n}: {cells.coverage[at]:.3f}")
        row(name, *spans)
    _report_misses(misses)


def print_power() -> None:
    heading("Categories: default p ÷ a long permutation test's", "Method", "Pairs", "Least", "Most")
    for name, (method, margins) in CASES.items():
        grid = itertools.product(margins, (30, 100, 300))
        ratios = np.concatenate([against_permutations(method, *cell) for cell in grid])
        least, most = ratios.min(), ratios.max()
        row(name, ratios.size, f"{least:.2f}", f"{most:.2f}", met=least >= 1 / 3 and most <= 3)


STUDIES = {
    "category-size": print_size,
    "category-coverage": print_coverage,
    "category-power": print_power,
}
