"""Error rates on real time axes and smooth maps."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import assoc_accessor  # noqa: F401  (registers .assoc)
from benchmarks.calibration.simulation import seeded
from benchmarks.markdown import heading, row

METHODS = ("pearson", "spearman", "kendall", "lambda")
_RUNS = 4_000
_BOTH = ["trend", "season"]
_QUIET: dict[str, Any] = {"n_jobs": 1, "progress": False}


def _red(label: str, months: int, phi: float, runs: int = _RUNS) -> xr.DataArray:
    noise = seeded(label, months, phi).standard_normal((months + 50, runs))
    time = xr.date_range("1980", periods=months, freq="MS")
    return xr.DataArray(
        lfilter([1], [1, -phi], noise, axis=0)[50:], {"time": time}, ["time", "run"]
    )


def _smooth(rng: np.random.Generator, count: int, shape: tuple[int, int], width: float) -> Any:
    edge = int(3 * width)
    noise = rng.standard_normal((count, shape[0] + 2 * edge, shape[1] + 2 * edge))
    return gaussian_filter(noise, (0, width, width))[:, edge:-edge, edge:-edge]


def _percent(hits: Any) -> str:
    rate = float(np.mean(hits))
    return f"{100 * rate:.1f}" + ("" if 0.03 <= rate <= 0.07 else " (outside)")


def _rejections(case: str, x: xr.DataArray, y: xr.DataArray, **options: Any) -> None:
    found = (x.assoc.corr(y, method, ci=None, **options, **_QUIET) for method in METHODS)
    row(case, *(_percent(result["pvalue"] <= 0.05) for result in found))


def seasons() -> None:
    heading(f"Rejections (%) at α = .05, {_RUNS:,} pairs", "Case", *METHODS)
    x, y = (_red(side, 480, 0.8) for side in "xy")
    x, y = (one[one["time.season"] == "DJF"] for one in (x, y))
    for step, kind in itertools.product(("row", "month"), ("ar1", "bartlett")):
        case = f'40 winters of φ = 0.8, `step="{step}"`, `"{kind}"`'
        _rejections(case, x, y, step=step, autocorrelation=kind)
    for months, phi, kind in (
        (48, 0, None),
        (240, 0, None),
        (54, 0.85, "bartlett"),
        (240, 0.6, "ar1"),
        (240, 0.6, "bartlett"),
    ):
        x, y = (_red(side, months, phi) for side in "xy")
        shared = 3 * np.cos(2 * np.pi * x["time.month"] / 12) + np.linspace(0, 3, months)
        case = f"{months} months, shared cycle and trend removed"
        case += f', φ = {phi}, `"{kind}"`' if kind else ""
        _rejections(case, x + shared, y + shared, remove=_BOTH, autocorrelation=kind)


def trends() -> None:
    kinds, methods = (None, "ar1", "bartlett"), ("pearson", "kendall")
    cells = list(itertools.product(methods, kinds))
    heading(
        f"Trends found (%) in {_RUNS:,} series of φ = 0.6", "n", *(f"{m}, {k}" for m, k in cells)
    )
    for n in (50, 100, 200, 480):
        noise = _red("trend", n, 0.6)
        found = (noise.assoc.trend(m, autocorrelation=k, ci=None, **_QUIET) for m, k in cells)
        row(n, *(_percent(result["pvalue"] <= 0.05) for result in found))


def slopes() -> None:
    methods = ("pearson", "kendall")
    heading(f"Coverage of 95% intervals of a slope, {_RUNS:,} runs", "Case", *methods)

    def report(case: str, call: Any, *given: Any, **options: Any) -> None:
        found = (call(*given, method, pvalue=None, **options, **_QUIET) for method in methods)
        shares = [float(((one.slope_low <= 2) & (one.slope_high >= 2)).mean()) for one in found]
        row(case, *(f"{s:.3f}" + ("" if 0.92 <= s <= 0.985 else " (outside)") for s in shares))

    for n, phi, options in (
        (30, 0, {}),
        (200, 0, {}),
        (60, 0, {"remove": _BOTH}),
        (100, 0.6, {"autocorrelation": "ar1"}),
        (240, 0.6, {"autocorrelation": "bartlett", "remove": _BOTH}),
    ):
        index, noise = _red("index", n, phi), _red("noise", n, phi)
        case = ", ".join([f"n = {n}", f"φ = {phi}", *(f"`{k}={v!r}`" for k, v in options.items())])
        report(f"On an index, {case}", (2 * index + noise).assoc.corr, index, slope="xy", **options)
    for n, phi, kind in ((30, 0, None), (100, 0.6, "ar1"), (480, 0.6, "bartlett")):
        noise = _red("noise", n, phi)
        rising = noise + 2 * np.arange(n)[:, None] / 12
        case = f"On time, n = {n}, φ = {phi}" + (f', `"{kind}"`' if kind else "")
        report(case, rising.assoc.trend, autocorrelation=kind, step="month")


def patterns() -> None:
    runs = 2_000
    heading(f"Rejections (%), {runs:,} pairs of smooth maps of 30 × 60", "Case", *METHODS)
    for width, land in ((1, False), (3, False), (3, True)):
        rng, dims = seeded("patterns", width), ["lat", "lon"]
        x, y = (
            xr.DataArray(_smooth(rng, runs, (30, 60), width), dims=["run", *dims]) for _ in "xy"
        )
        if land:
            x = x.where(xr.DataArray(_smooth(rng, 1, (30, 60), 4)[0] < 0.03, dims=dims))
        case = f"Smoothed with σ = {width}" + ", with land" * land
        _rejections(case, x, y, dim=dims, autocorrelation="spatial")


def maxima() -> None:
    maps, months = 1_000, 120
    heading(
        f"Maps (%) with any discovery, of {maps:,}", "Method", "φ", "Options", '`"max"`', '`"holm"`'
    )
    time = xr.date_range("1980", periods=months, freq="MS")
    for method, phi, options in (
        ("pearson", 0, {}),
        ("spearman", 0, {}),
        ("pearson", 0, {"remove": _BOTH}),
        ("pearson", 0.6, {"autocorrelation": "ar1"}),
        ("pearson", 0.6, {"autocorrelation": "ar1", "remove": _BOTH}),
        ("pearson", 0.6, {"block_size": 20}),
    ):
        rng, hits = seeded("maxima", method, phi, options), []
        for _ in range(maps):
            noise = _smooth(rng, months + 10, (8, 12), 2), rng.standard_normal(months + 10)
            field, index = (lfilter([1], [1, -phi], one, axis=0)[10:] for one in noise)
            found = xr.DataArray(field, {"time": time}, ["time", "lat", "lon"]).assoc.corr(
                index, method, adjust="max", ci=None, n_resamples=99, rng=rng, **options, **_QUIET
            )
            least = found[["pvalue_adjusted", "pvalue"]].min()
            hits.append([least.pvalue_adjusted <= 0.05, least.pvalue <= 0.05 / field[0].size])
        by_maxima, by_holm = np.transpose(hits)
        named = ", ".join(f"`{name}={value!r}`" for name, value in options.items())
        row(method, phi, named, _percent(by_maxima), f"{100 * by_holm.mean():.1f}")


def run() -> None:
    for study in (seasons, trends, slopes, patterns, maxima):
        study()
