"""Covariates and `remove`: size, bias, coverage and power, crossed with ties, gaps and groups."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from assoc_accessor.demo import load_penguins
from benchmarks.calibration.simulation import field_pairs, many_pairs, seeded

METHODS = ("pearson", "spearman", "kendall", "lambda", "bicor", "xi", "lancaster", "dcor", "hsic")
_RUNS = {60: 1_000, 300: 1_000, 2_000: 400}
_LINK = 0.15  # at n = 300 a power near 70%, where a loss shows most
_RATINGS = [-1.5, -0.5, 0.5, 1.5]


def _rain(noise: Any, shift: Any = 0.0) -> Any:
    return np.maximum(noise - 0.5 + shift, 0) ** 2


def _months(n: int) -> dict[str, pd.Index]:
    return {"time": pd.date_range("1850", periods=n, freq="MS")}


def _designs(n: int, rng: np.random.Generator) -> dict[str, tuple[Callable[[Any], Any], Any]]:
    """Each makes a column from normal noise, and has the options that allow for it."""
    z, w, v = rng.normal(size=(3, n))
    t, rows = np.linspace(-0.5, 0.5, n), np.arange(n)
    season, rare = np.sin(rows * np.pi / 6), rows < n // 10
    batch, subject = rng.integers(4, size=n), rows // 6
    level = rng.normal(size=n)[subject]

    def given(*covariates: Any) -> dict[str, Any]:
        arrays = [xr.DataArray(values, dims="time") for values in covariates]
        return {"covariates": arrays, "conditioning": "flexible"}

    def with_gaps(values: Any) -> Any:
        return np.where(rng.random(values.shape) < 0.1 + 0.2 * (z > 0), np.nan, values)

    def counts(noise: Any, mean: Any) -> Any:
        return (stats.norm.cdf(noise)[..., None] > stats.poisson.cdf(range(25), mean[:, None])).sum(
            -1
        )

    within = {"cluster": xr.DataArray(subject, dims="time"), "scope": "within"}
    return {
        "straight": (lambda e: z + e, given(z)),
        "curved": (lambda e: z + 0.3 * z**2 + e, given(z)),
        "sine": (lambda e: 2 * np.sin(2 * z) + e, given(z)),
        "skewed": (lambda e: np.exp(z) + e, given(np.exp(z))),
        "spread grows": (lambda e: np.exp(z / 2) * e, given(z)),
        "ratings": (lambda e: np.digitize(z + e, _RATINGS), given(z)),
        "mostly zero": (lambda e: _rain(e, z / 2), given(z)),
        "rare group": (lambda e: counts(e, np.where(rare, 1, 0.05)), given(rare.astype(str))),
        "rain, trend": (lambda e: _rain(e, t), {"remove": "trend"}),
        "rain, season": (lambda e: _rain(e, season), {"remove": "season"}),
        "three covariates": (lambda e: z + np.abs(w) + np.tanh(v) + e, given(z, w, v)),
        # The rest came after the splines and the limit on ties were chosen.
        "two curves": (lambda e: np.exp(w / 2) + np.cos(v) + e, given(w, v)),
        "batches, curve": (
            lambda e: batch + z**2 / 2 + (1 + batch / 2) * e,
            given(z, batch.astype(str)),
        ),
        "counts, gaps": (lambda e: with_gaps(counts(e, np.exp(z / 2))), given(z)),
        "rounded, heavy tails": (lambda e: np.round(3 * z + np.sinh(e), 1), given(z)),
        "rain, both, gaps": (
            lambda e: with_gaps(_rain(e, t + season / 2)),
            {"remove": ["trend", "season"]},
        ),
        "within subjects": (lambda e: level + np.exp(level / 3) * e, within),
    }


def _fields(name: str, n: int, runs: int, method: str, link: float = 0.0, **options: Any) -> Any:
    rng = seeded("given", name, n, link)
    make, given = _designs(n, rng)[name]
    if method == "pearson":  # by default `remove` is flexible only for the others
        options["conditioning"] = "flexible"
    a, b = rng.normal(size=(2, runs, n))
    x, y = (
        xr.DataArray(make(noise) * 1.0, _months(n), ["run", "time"])
        for noise in (a, link * a + np.sqrt(1 - link**2) * b)
    )
    return field_pairs(x, y, method, given | options)


def _rejected(fields: xr.Dataset) -> float:
    return round(100 * float((fields.pvalue < 0.05).sum() / fields.pvalue.count()), 1)


def null_table(
    n: int, runs: int, methods: Iterable[str] = METHODS, names: Iterable[str] = (), ci: Any = "auto"
) -> pd.DataFrame:
    """Size in percent; and for signed measures the mean statistic, and how often 0 is covered."""
    rows = {}
    for name in names or _designs(n, seeded()):
        for method in methods:
            signed = method in METHODS[:5]
            found = _fields(name, n, runs, method, ci=ci if signed else None)
            rows[name, method] = {"size": _rejected(found)}
            if signed:
                rows[name, method]["mean"] = round(float(found.statistic.mean()), 3)
            if signed and ci:
                covered = ((found.ci_low <= 0) & (found.ci_high >= 0)).sum() / found.ci_low.count()
                rows[name, method]["coverage"] = round(float(covered), 3)
    return pd.DataFrame(rows).T.unstack(sort=False).dropna(axis=1, how="all")


def power_table(runs: int, methods: Iterable[str] = METHODS) -> pd.DataFrame:
    """On normal, linear data at n = 300, beside the measure of least-squares residuals."""
    rng, n, found = seeded("given power"), 300, {}
    z, (a, b) = rng.normal(size=n), rng.normal(size=(2, runs, n))
    pair = np.array([z + a, z + _LINK * a + np.sqrt(1 - _LINK**2) * b])
    line = np.linalg.qr(np.vander(z, 2))[0]
    given = {"covariates": xr.DataArray(z, dims="time"), "conditioning": "flexible"}
    for method in methods:
        found[method] = {
            "residuals": _rejected(many_pairs(*(pair - pair @ line @ line.T), method, ci=None)),
            "flexible": _rejected(many_pairs(*pair, method, ci=None, **given)),
        }
    return pd.DataFrame(found)


def tied_power(runs: int) -> dict[str, float]:
    """Spearman on rain with nothing to remove, at n = 300 and a latent correlation of 0.2."""
    (a, b), months = seeded("given rain").normal(size=(2, runs, 300)), _months(300)
    x, y = (xr.DataArray(_rain(e), months, ["run", "time"]) for e in (a, 0.2 * a + 0.96**0.5 * b))
    calls = {"plain": {}, "trend removed": {"remove": "trend"}}
    return {key: _rejected(field_pairs(x, y, "spearman", call)) for key, call in calls.items()}


def slope_coverage(runs: int) -> dict[str, float]:
    """Of a trend's interval, on 48 months with a cycle and with half their values missing."""
    rng, steps, found = seeded("given slopes"), np.arange(48), {}
    values = 5 * np.sin(steps * np.pi / 6) + steps / 12 + rng.normal(size=(runs, 48)) / 4
    values[rng.random(values.shape) < 0.5] = np.nan
    series = xr.DataArray(values, _months(48), ["run", "time"])
    for method in ("pearson", "kendall"):
        with warnings.catch_warnings(action="ignore"):
            trend = series.assoc.trend(method, remove="season", step="month")
        covers = (trend.slope_low <= 1) & (trend.slope_high >= 1)
        found[method] = round(float(covers.sum() / trend.slope_low.count()), 3)
    return found


def category_table(n: int, runs: int) -> pd.DataFrame:
    """The size of V's and η's tests, where both columns follow what is given."""
    rows = {}
    for name in ("straight", "curved", "spread grows", "batches, curve", "within subjects"):
        rng = seeded("given categories", name, n)
        make, given = _designs(n, rng)[name]
        x, y = (
            xr.DataArray(make(noise), dims=["run", "time"])
            for noise in rng.normal(size=(2, runs, n))
        )
        cuts = np.quantile(x, [0.3, 0.6, 0.85])
        a, b = (one.copy(data=np.digitize(one, cuts) * 1.0) for one in (x, y))
        pairs = {"cramer": (a, b), "eta": (a, y)}
        rows[name] = {
            key: _rejected(field_pairs(*pair, key, given | {"ci": None}))
            for key, pair in pairs.items()
        }
    return pd.DataFrame(rows).T


def placebo_table(runs: int, methods: Iterable[str] = METHODS) -> pd.DataFrame:
    """Real penguins, with one measurement shuffled among those of the same species."""
    birds, rng, rows = load_penguins().dropna(), seeded("given placebo"), {}
    species = xr.DataArray(birds.species.to_numpy(str), dims="time")
    by_species = np.argsort(species.values, kind="stable")
    orders = np.empty((runs, len(birds)), np.int64)
    orders[:, by_species] = np.lexsort([rng.random(orders.shape), np.tile(species, (runs, 1))])
    for x, y in (("bill_length_mm", "bill_depth_mm"), ("flipper_length_mm", "body_mass_g")):
        pair = np.tile(birds[x].to_numpy(float), (runs, 1)), birds[y].to_numpy(float)[orders]
        rows[f"{x}, {y}"] = {
            method: _rejected(many_pairs(*pair, method, covariates=species, ci=None))
            for method in methods
        }
    return pd.DataFrame(rows).T


def run() -> None:
    for n, runs in _RUNS.items():
        print(f"\nn = {n:,}, {runs:,} runs\n{null_table(n, runs).to_string()}", flush=True)
    for n in (60, 300):
        print(f"\nCategories, n = {n}\n{category_table(n, 1_000).to_string()}", flush=True)
    print(f"\nPlacebo\n{placebo_table(1_000).to_string()}")
    print(f"\nPower\n{power_table(2_000).to_string()}")
    print(f"\nPower on rain: {tied_power(2_000)}\nCoverage of slopes: {slope_coverage(1_000)}")
