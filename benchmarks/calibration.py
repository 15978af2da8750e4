"""Size, coverage and power of every method's defaults: ``python -m benchmarks.calibration``."""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import assoc_accessor as aa
from assoc_accessor.engine.grid import Grid, evaluate_grid
from assoc_accessor.engine.settings import Resources
from assoc_accessor.inputs.request import make_plan
from benchmarks.simulation import FAMILIES, MARGINS, SHAPES, collect, dependent, many_pairs, seeded
from benchmarks.timing import heading, row

ROWS = (10, 30, 100, 1_000)
STRENGTHS = (0.2, 0.5, 0.8, 0.95)
LIMITS = {0.05: 1.2, 0.01: 1.2, 0.001: 1.5}
LEAST_COVERAGE, MOST_NORMAL_COVERAGE = 0.92, 0.985
# A target is missed when so poor a count has less than this chance under the target rate.
_BEYOND_CHANCE = 0.001
_LONGEST_HHG = 100  # one default test of 1,000 rows takes minutes
_RESAMPLED = -1.0


def _by_formula(x: Any, y: Any, method: str) -> Any:
    """Default p-values, but `_RESAMPLED` where `auto` would enumerate or permute."""
    plan = make_plan(method, {"ci": None}, 0)
    marked = dict.fromkeys(
        ("exact", "permutation"), lambda batch: np.full(batch.pairs.size, np.nan)
    )
    plan.method = replace(plan.method, tests={**plan.method.tests, **marked}, caution=None)
    fields = evaluate_grid(Grid(plan, 1, ("x", "y"), Resources()), x, y, None)
    return np.where(
        np.isnan(fields["pvalue"]) & ~np.isnan(fields["statistic"]), _RESAMPLED, fields["pvalue"]
    )


def size(method: str, margin: str, n: int, most: int = 40_000, seconds: float = np.inf) -> dict:
    """Rejections under independence, by formula and by resampling.

    Formulas can be wrong and are cheap, so they get many pairs. Resampling is valid by
    construction and slow, so it is run on as many of its pairs as time allows.
    """
    rng, waiting = seeded("size", margin, n), []

    def formulas(count: int) -> Any:
        x, y = pairs = MARGINS[margin](rng, (2, count, n))
        pvalues = _by_formula(x, y, method)
        if sum(part.shape[1] for part in waiting) < 4_000:
            waiting.append(pairs[:, pvalues == _RESAMPLED])
        return pvalues[~np.isnan(pvalues)]

    pvalues = collect(n, most, 2 * seconds, formulas)
    queue, drawn = np.concatenate(waiting, axis=1), np.empty(0)

    def resampling(count: int) -> Any:
        nonlocal queue
        now, queue = queue[:, :count], queue[:, count:]
        return many_pairs(*now, method, ci=None, rng=rng).pvalue.values

    if queue.size and (method != "hhg" or n <= _LONGEST_HHG):
        drawn = collect(n, min(queue.shape[1], most // 10), seconds, resampling)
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
    method: str, family: str, rho: float, n: int, most: int = 4_000, seconds: float = np.inf
) -> dict:
    rng, truth = seeded("coverage", family, rho, n), population_value(method, family, rho)

    def covers(count: int) -> Any:
        found = many_pairs(*dependent(family, rho, rng, (count, n)), method, pvalue=None, rng=rng)
        return ((found.ci_low <= truth) & (truth <= found.ci_high)).values

    covered = collect(n, most, seconds, covers)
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
    rejected = collect(n, most, seconds * (8 if method == "hhg" else 1), rejects)
    return {"pairs": rejected.size, "power": rejected.mean()}


def _cells(
    study: Any, names: list[str], grid: list[tuple], seconds: float, method: str
) -> list[dict]:
    # The linear Lancaster correlation has no population value without fourth moments.
    grid = [cell for cell in grid if (method, cell[0]) != ("lancaster_linear", "t3")]
    for n in ROWS:  # compile outside the time allowed
        many_pairs(*dependent("normal", 0.5, seeded(), (8, n)), method, n_resamples=9)
    return [
        {
            "method": method,
            **dict(zip(names, cell, strict=True)),
            **study(method, *cell, seconds=seconds),
        }
        for cell in grid
    ]


def _print_size(table: pd.DataFrame) -> None:
    heading(
        "Size ÷ nominal at α = .05 / .01 / .001, worst margin",
        "Method",
        *(f"n = {n:,}" for n in ROWS),
        "Fewest pairs",
    )
    for method, cells in table[table["by formula"] > 0].groupby("method", sort=False):
        worst = cells.groupby("n")[[f"ratio {alpha}" for alpha in LIMITS]].max()
        shown = {
            n: " / ".join(f"{ratio:.2f}" for ratio in ratios) for n, ratios in worst.iterrows()
        }
        row(method, *(shown.get(n, "resampled") for n in ROWS), f"{cells.pairs.min():,}")
    heading(
        "Size ÷ nominal of the resampled pairs, pooled",
        "Method",
        "Pairs",
        *(f"α = {a}" for a in LIMITS),
    )
    for method, cells in table[table.resampled > 0].groupby("method", sort=False):
        pairs = cells.resampled.sum()
        row(
            method,
            f"{pairs:,}",
            *(f"{cells[f'resampled {a}'].sum() / (a * pairs):.2f}" for a in LIMITS),
        )


def _print_coverage(table: pd.DataFrame) -> None:
    def span(cells: pd.DataFrame) -> str:
        return f"{cells.coverage.min():.3f}–{cells.coverage.max():.3f}" if len(cells) else "none"

    heading(
        "Coverage of 95% intervals",
        "Method",
        *(f"{f}, n ≥ 30" for f in FAMILIES),
        "n = 10",
        "Fewest pairs",
    )
    for method, cells in table.groupby("method", sort=False):
        longer = (cells[(cells.n >= 30) & (cells.family == family)] for family in FAMILIES)
        row(method, *map(span, longer), span(cells[cells.n == 10]), f"{cells.pairs.min():,}")


def _print_power(table: pd.DataFrame) -> None:
    heading("Power (%) at α = .05, for n = 10 / 30 / 100 / 1,000", "Method", *SHAPES)
    for method, cells in table.groupby("method", sort=False):
        by_shape = (cells.power[cells["shape"] == shape] for shape in SHAPES)
        row(method, *(" / ".join(f"{100 * p:.0f}" for p in powers.dropna()) for powers in by_shape))


STUDIES = {
    "size": (size, {"margin": MARGINS, "n": ROWS}, _print_size),
    "coverage": (coverage, {"family": FAMILIES, "rho": STRENGTHS, "n": ROWS}, _print_coverage),
    "power": (power, {"shape": SHAPES, "n": ROWS}, _print_power),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--methods", nargs="+", default=list(aa.methods().index))
    parser.add_argument("--seconds", type=float, default=2.0, help="CPU time for each cell")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--save", type=Path, help="a folder for every cell's counts, as CSV")
    arguments = parser.parse_args()
    for name in arguments.studies:
        study, axes, show = STUDIES[name]
        methods = [m for m in arguments.methods if name != "coverage" or aa.methods().intervals[m]]
        run = partial(
            _cells, study, list(axes), list(itertools.product(*axes.values())), arguments.seconds
        )
        with ProcessPoolExecutor(arguments.processes) as pool:
            table = pd.DataFrame(itertools.chain.from_iterable(pool.map(run, methods)))
        show(table)
        if "missed" in table:
            missed = table[table.missed].drop(columns="missed")
            print(
                f"\nMissed beyond Monte Carlo error:\n{missed.to_string() if len(missed) else 'none'}"
            )
        if arguments.save:
            table.round(4).to_csv(arguments.save / f"calibration_{name}.csv", index=False)


if __name__ == "__main__":
    main()
