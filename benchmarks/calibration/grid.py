"""Size, coverage and power of every method's defaults, over a grid of data and sizes."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import pandas as pd

import assoc_accessor as aa
from benchmarks.calibration import tied_power
from benchmarks.calibration.error_rates import ROWS, STRENGTHS, coverage, power, size
from benchmarks.calibration.simulation import (
    CUTS,
    FAMILIES,
    MARGINS,
    SHAPES,
    dependent,
    many_pairs,
    seeded,
)
from benchmarks.calibration.summaries import (
    print_coverage,
    print_power,
    print_size,
    print_tied_coverage,
)

# These take no measurements, so have a study of their own.
_ON_CATEGORIES = ("cramer", "theil", "eta")
METHODS = ["pearson", "pearson robust", *aa.methods().index.drop(["pearson", *_ON_CATEGORIES])]


def _cells(
    study: Any, names: list[str], grid: list[tuple], seconds: float, method: str
) -> list[dict]:
    # The linear Lancaster correlation has no population value without fourth moments.
    grid = [cell for cell in grid if (method, cell[0]) != ("lancaster_linear", "t3")]
    for n, family in itertools.product(ROWS, ("normal", *CUTS)):  # compile outside the time allowed
        many_pairs(*dependent(family, 0.5, seeded(), (2, n)), method, n_resamples=9)
    return [
        {
            "method": method,
            **dict(zip(names, cell, strict=True)),
            **study(method, *cell, seconds=seconds),
        }
        for cell in grid
    ]


STUDIES = {
    "size": (size, {"margin": MARGINS, "n": ROWS}, print_size),
    "coverage": (coverage, {"family": FAMILIES, "rho": STRENGTHS, "n": ROWS}, print_coverage),
    "power": (power, {"shape": SHAPES, "n": ROWS}, print_power),
    "tied-coverage": (
        coverage,
        {"family": CUTS, "rho": (0.0, 0.4, 0.8), "n": (100, 400)},
        print_tied_coverage,
    ),
    "tied-power": (
        tied_power.against_permutation,
        {"margin": tied_power.TIED, "n": (40, 200)},
        tied_power.print_against_permutation,
    ),
    "planted": (
        tied_power.planted,
        {"margin": ("normal", *tied_power.TIED)},
        tied_power.print_planted,
    ),
}


def _suits(study: str, method: str) -> bool:
    """HHG has no interval, and its default test is the permutation test: too slow for a table."""
    return method != "hhg" or study in ("size", "power")


def run(name: str, methods: list[str], seconds: float, processes: int | None) -> pd.DataFrame:
    """Print one study, with this much processor time for each cell, and return the cells."""
    study, axes, show = STUDIES[name]
    methods = [method for method in methods if _suits(name, method)]
    grid = list(itertools.product(*axes.values()))
    cells_of_method = partial(_cells, study, list(axes), grid, seconds)
    # xarray may have started numbagg's threads, which do not survive a fork.
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        table = pd.DataFrame(itertools.chain.from_iterable(pool.map(cells_of_method, methods)))
    show(table)
    if "missed" in table:
        missed = table[table.missed].drop(columns="missed")
        print("\nMissed beyond Monte Carlo error:")
        print(missed.to_string(index=False) if len(missed) else "none")
    return table
