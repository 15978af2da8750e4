"""Size, coverage and power of one method on one kind of data."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.calibration.simulation import (
    CUTS,
    MARGINS,
    SHAPES,
    all_pairs,
    at_once,
    collect,
    dependent,
    many_pairs,
    seeded,
)

ROWS = (10, 30, 100, 1_000)
STRENGTHS = (0.2, 0.5, 0.8, 0.95)
LIMITS = {0.05: 1.2, 0.01: 1.2, 0.001: 1.5, 0.0001: 2.0}
LEAST_COVERAGE, MOST_NORMAL_COVERAGE = 0.92, 0.985
_LEAST_ON_LOGNORMAL = 0.90
# A target is missed when so poor a count has less than this chance under the target rate.
_BEYOND_CHANCE = 0.001
_LONGEST_HHG = 100  # one default test of 1,000 rows takes minutes
_WIDEST = 24


def size(
    method: str, margin: str, n: int, most: int = 200_000, seconds: float = np.inf, **options: Any
) -> dict:
    """Rejections under independence, by the p-values of the public call."""
    rng = seeded("size", margin, n)

    def run(count: int) -> Any:
        # A small matrix of independent columns prepares each of them once for many pairs.
        x, y = MARGINS[margin](rng, (2, min(math.isqrt(count), _WIDEST), n))
        pvalues = all_pairs(x, y, method, ci=None, rng=rng, **options).pvalue.values
        return pvalues[~np.isnan(pvalues)]

    too_slow = method == "hhg" and n > _LONGEST_HHG
    pvalues = np.empty(0) if too_slow else collect(most, _WIDEST**2, 2 * seconds, run)
    result = {"pairs": pvalues.size, "missed": False}
    for alpha, limit in LIMITS.items():
        hits = result[f"rejected {alpha}"] = int((pvalues <= alpha).sum())
        chance = stats.poisson.sf(hits - 1, limit * alpha * pvalues.size)
        result["missed"] |= bool(chance < _BEYOND_CHANCE)
    return result


@cache
def population_value(method: str, family: str, rho: float) -> float:
    method = method.split()[0]
    if not rho and family in CUTS:
        return 0.0
    if method in ("pearson", "cca", "rv") and family not in ("Clayton", *CUTS):
        r = math.expm1(rho) / math.expm1(1) if family == "lognormal" else rho
        return r**2 if method == "rv" else r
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
    least = _LEAST_ON_LOGNORMAL if family == "lognormal" else LEAST_COVERAGE
    low = stats.binom.cdf(hits, pairs, least) < _BEYOND_CHANCE
    high = stats.binom.sf(hits - 1, pairs, MOST_NORMAL_COVERAGE) < _BEYOND_CHANCE
    capped = family == "normal" or (family in CUTS and method in ("spearman", "kendall"))
    missed = n >= 30 and (low or (high and capped))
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
