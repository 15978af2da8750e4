"""Size, coverage and power of one method on one kind of data."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from assoc_accessor.engine.jobs import Grid, GridJob
from assoc_accessor.engine.memory.sweep import evaluate_grid
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.settings import Resources
from assoc_accessor.inference.options import Options
from assoc_accessor.methods.registry import MEASURES
from benchmarks.simulation import MARGINS, SHAPES, at_once, collect, dependent, many_pairs, seeded

ROWS = (10, 30, 100, 1_000)
STRENGTHS = (0.2, 0.5, 0.8, 0.95)
LIMITS = {0.05: 1.2, 0.01: 1.2, 0.001: 1.5}
LEAST_COVERAGE, MOST_NORMAL_COVERAGE = 0.92, 0.985
# A target is missed when so poor a count has less than this chance under the target rate.
_BEYOND_CHANCE = 0.001
_LONGEST_HHG = 100  # one default test of 1,000 rows takes minutes
_RESAMPLED = -1.0
_WIDEST = 24


def _by_formula(x: Any, y: Any, method: str) -> Any:
    """Default p-values of every x with every y; `_RESAMPLED` where `auto` would resample."""
    plan = Plan(MEASURES[method], Options(ci=None))
    marked = dict.fromkeys(
        ("exact", "permutation"), lambda batch: np.full(batch.pairs.size, np.nan)
    )
    plan.method = replace(plan.method, tests={**plan.method.tests, **marked}, caution=None)
    fields = evaluate_grid(GridJob(Grid(plan, 0, ("x", "y"), Resources()), x, y))
    return np.where(
        np.isnan(fields["pvalue"]) & ~np.isnan(fields["statistic"]), _RESAMPLED, fields["pvalue"]
    )


def size(method: str, margin: str, n: int, most: int = 200_000, seconds: float = np.inf) -> dict:
    """Rejections under independence, by formula and by resampling.

    Formulas can be wrong and are cheap, so they get many pairs. Resampling is valid by
    construction and slow, so it is run on as many of its pairs as time allows.
    """
    rng, waiting = seeded("size", margin, n), []

    def formulas(count: int) -> Any:
        # A small matrix of independent columns prepares each of them once for many pairs.
        x, y = MARGINS[margin](rng, (2, min(math.isqrt(count), _WIDEST), n))
        pvalues = _by_formula(x, y, method)
        if sum(part.shape[1] for part in waiting) < 4_000:
            ix, iy = (pvalues == _RESAMPLED).nonzero()
            waiting.append(np.array([x[ix[:: len(x) // 4 + 1]], y[iy[:: len(x) // 4 + 1]]]))
        return pvalues[~np.isnan(pvalues)]

    pvalues = collect(most, _WIDEST**2, 2 * seconds, formulas)
    queue, drawn = np.concatenate(waiting, axis=1), np.empty(0)

    def resampling(count: int) -> Any:
        nonlocal queue
        now, queue = queue[:, :count], queue[:, count:]
        return many_pairs(*now, method, ci=None, rng=rng).pvalue.values

    if queue.size and (method != "hhg" or n <= _LONGEST_HHG):
        drawn = collect(min(queue.shape[1], most // 10), at_once(n), seconds, resampling)
    by_formula = pvalues[pvalues != _RESAMPLED]
    result = {"pairs": pvalues.size, "by formula": by_formula.size, "resampled": drawn.size}
    result["missed"] = False
    for alpha, limit in LIMITS.items():
        hits, allowance = int((by_formula <= alpha).sum()), alpha * (pvalues.size - by_formula.size)
        result[f"ratio {alpha}"] = (hits + allowance) / (alpha * pvalues.size)
        result[f"resampled {alpha}"] = int((drawn <= alpha).sum())
        chance = stats.poisson.sf(hits - 1, limit * alpha * pvalues.size - allowance)
        result["missed"] |= bool(chance < _BEYOND_CHANCE)
    return result


@cache
def population_value(method: str, family: str, rho: float) -> float:
    if family != "Clayton" and method in ("pearson", "cca", "rv"):
        return rho**2 if method == "rv" else rho
    long_pairs = dependent(family, rho, seeded("truth", family, rho), (12, 20_000))
    return float(many_pairs(*long_pairs, method, pvalue=None, ci=None).statistic.mean())


def coverage(
    method: str,
    family: str,
    rho: float,
    n: int,
    most: int = 4_000,
    seconds: float = np.inf,
    **options: Any,
) -> dict:
    rng, truth = seeded("coverage", family, rho, n), population_value(method, family, rho)

    def covers(count: int) -> Any:
        found = many_pairs(
            *dependent(family, rho, rng, (count, n)), method, pvalue=None, rng=rng, **options
        )
        return ((found.ci_low <= truth) & (truth <= found.ci_high)).values

    covered = collect(most, at_once(n), seconds, covers)
    hits, pairs = int(covered.sum()), covered.size
    low = stats.binom.cdf(hits, pairs, LEAST_COVERAGE) < _BEYOND_CHANCE
    high = stats.binom.sf(hits - 1, pairs, MOST_NORMAL_COVERAGE) < _BEYOND_CHANCE
    missed = n >= 30 and (low or (high and family == "normal"))
    return {"pairs": pairs, "coverage": hits / pairs, "missed": bool(missed)}


def power(method: str, shape: str, n: int, most: int = 1_000, seconds: float = np.inf) -> dict:
    """Rejections at α = .05, for which 99 permutations are enough."""
    rng = seeded("power", shape, n)

    def rejects(count: int) -> Any:
        x = rng.uniform(-1, 1, (count, n))
        y = SHAPES[shape](x, rng.standard_normal((count, n)))
        return many_pairs(x, y, method, ci=None, n_resamples=99, rng=rng).pvalue.values <= 0.05

    if method == "hhg" and n > _LONGEST_HHG:
        return {"pairs": 0, "power": np.nan}
    rejected = collect(most, at_once(n), seconds * (8 if method == "hhg" else 1), rejects)
    return {"pairs": rejected.size, "power": rejected.mean()}
