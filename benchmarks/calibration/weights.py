"""Size, coverage and power with weights: uneven ones, informative ones, and those of a survey."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.calibration.clusters import cluster_of_rows
from benchmarks.calibration.simulation import dependent, many_pairs, seeded
from benchmarks.markdown import heading, row

# The pairs simulated in each cell for the size, which are fewer where they are slow. Between
# single columns CCA has RV's test and interval.
RUNS = {
    **dict.fromkeys(("kendall", "bicor", "cramer", "theil", "eta", "dcor", "rv", "mixed"), 2_000),
    "polychoric": 1_000,
    "hsic": 1_000,
    "lambda": 400,
}
# A row's chance to be sampled, given its latent x and y. Its weight is one over that.
CHANCES = {
    "tails": lambda x, y: np.minimum(0.1 + (x * x + y * y) / 4, 1),
    "concordant": lambda x, y: np.where(x * y > 0, 1, 0.25),
}
DESIGNS = ("uneven", *CHANCES, "survey")
MARGINS = {
    "normal": np.asarray,
    "rated": lambda z: np.digitize(z, (-1.2, -0.4, 0.4, 1.2)).astype(float),
    "skewed": np.exp,
    "zeros": lambda z: np.maximum(z - 0.25, 0),
}
_AS_CATEGORIES = {"rated": MARGINS["rated"], "zeros": lambda z: np.digitize(z, (0.25, 0.85, 1.65))}
_ROWS = 300
_UNEVENNESS = 1.2  # the deviation of the weights' logarithms: 300 rows are then worth about 85
_CLUSTERS, _STRATA, _INTRACLASS = 40, 4, 0.3
_RELATED, _WEAKLY_RELATED = 0.5, 0.25  # for coverage and for power
_COVERAGE_RUNS = 0.25  # of those for the size


def sample(design: str, rho: float, runs: int, rng: Any, rows: int = _ROWS) -> tuple[Any, Any]:
    """The (2, runs, rows) latent values, and the options that describe their rows."""
    options: dict[str, Any] = {}
    if design in CHANCES:
        population = dependent("normal", rho, rng, (runs, 4 * rows))
        unsampled = rng.random(population[0].shape) > CHANCES[design](*population)
        first = unsampled.argsort(axis=1, kind="stable")[None, :, :rows]
        latent = np.take_along_axis(population, first, axis=2)
        weights = 1 / CHANCES[design](*latent)
    elif design == "uneven":
        latent = dependent("normal", rho, rng, (runs, rows))
        weights = rng.lognormal(0, _UNEVENNESS, (runs, rows))
    else:
        cluster = cluster_of_rows(_CLUSTERS, True, rows)
        shared = dependent("normal", rho, rng, (runs, _CLUSTERS))[..., cluster]
        own = dependent("normal", rho, rng, (runs, cluster.size))
        latent = _INTRACLASS**0.5 * shared + (1 - _INTRACLASS) ** 0.5 * own
        options = {"cluster": cluster, "strata": cluster % _STRATA}
        weights = (1 + options["strata"]) * rng.lognormal(0, _UNEVENNESS / 2, cluster.size)
    return latent, options | {
        "weights": xr.DataArray(weights, dims=["run", "time"][-weights.ndim :])
    }


def _observed(method: str, margins: str, latent: Any) -> tuple[Any, Any]:
    x, y = (_AS_CATEGORIES if method in ("cramer", "theil") else MARGINS)[margins](latent)
    return MARGINS["rated"](latent[0]) if method == "eta" else x, y


def simulate(
    method: str, design: str, margins: str, rho: float, runs: int, rows: int = _ROWS, **asked: Any
) -> xr.Dataset:
    latent, options = sample(design, rho, runs, seeded(design, margins, rho, rows), rows)
    return many_pairs(*_observed(method, margins, latent), method, **options, **asked)


@cache
def truth(method: str, margins: str) -> float:
    rows, runs = (2_000, 50) if method == "lambda" else (50_000, 10)
    latent = dependent("normal", _RELATED, seeded(method, margins), (runs, rows))
    found = many_pairs(*_observed(method, margins, latent), method, pvalue=None, ci=None)
    return float(found["statistic"].mean())


def coverage(method: str, design: str, margins: str, runs: int, rows: int = _ROWS) -> float:
    found, value = simulate(method, design, margins, _RELATED, runs, rows), truth(method, margins)
    return float(((found["ci_low"] <= value) & (found["ci_high"] >= value)).mean())


def _margins_of(method: str) -> Sequence[str]:
    if method in ("cramer", "theil"):
        return list(_AS_CATEGORIES)
    return ["rated"] if method == "polychoric" else list(MARGINS)


def cells(method: str, runs: int, rows: int = _ROWS) -> Iterator[dict[str, Any]]:
    for design, margins in itertools.product(DESIGNS, _margins_of(method)):
        fewer, cell = int(runs * _COVERAGE_RUNS), (method, design, margins)
        null = simulate(*cell, 0.0, runs, rows, ci=None)["pvalue"]
        related = simulate(*cell, _WEAKLY_RELATED, fewer, rows, ci=None)["pvalue"]
        yield {
            "design": design,
            "margins": margins,
            "5%": float((null <= 0.05).mean()),
            "0.1%": float((null <= 0.001).mean()),
            "covered": coverage(*cell, fewer, rows),
            "power": float((related <= 0.05).mean()),
        }


def run() -> None:
    heading(
        "Weights",
        "Method",
        f"Rejected (%) at α = .05, {DESIGNS[0]}",
        *map(str.capitalize, DESIGNS[1:]),
        "At α = .001, all cells",
        "Coverage",
        "Power (%), rated and uneven",
        "Runs a cell",
    )
    for method, runs in RUNS.items():
        found = pd.DataFrame(cells(method, runs)).set_index(["design", "margins"])
        rates = (100 * found.loc[design, "5%"] for design in DESIGNS)
        sizes = ("–".join(dict.fromkeys(f"{end:.1f}" for end in (r.min(), r.max()))) for r in rates)
        covered = f"{found['covered'].min():.3f}–{found['covered'].max():.3f}"
        deep, power = 100 * found["0.1%"].mean(), 100 * found.loc[("uneven", "rated"), "power"]
        row(f"`{method}`", *sizes, f"{deep:.2f}", covered, f"{power:.0f}", f"{runs:,}")
