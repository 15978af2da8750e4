"""Seeded pairs of columns with known margins and dependence, and a way to run many at once."""

import time
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

import assoc_accessor as aa

_MOST_VALUES = 500_000
_FREEDOM = {"t3": 3, "t5": 5}

MARGINS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "heavy-tailed": lambda rng, shape: rng.standard_t(3, shape),
    "skewed": lambda rng, shape: rng.lognormal(size=shape),
    "five-level": lambda rng, shape: rng.integers(5, size=shape).astype(float),
    "zero-inflated": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) > 0.6),
    "binary": lambda rng, shape: rng.integers(2, size=shape).astype(float),
    "sparse counts": lambda rng, shape: rng.poisson(3.0, shape) * (rng.random(shape) > 0.9) * 1.0,
}
# Tied columns, each cut from a standard normal one.
CUTS = {
    "binary": lambda z: np.floor(2 * ndtr(z)),
    "3 levels": lambda z: np.floor(3 * ndtr(z)),
    "5 levels": lambda z: np.floor(5 * ndtr(z)),
    "7 levels": lambda z: np.floor(7 * ndtr(z)),
    "60% zeros": lambda z: np.maximum(z - ndtri(0.6), 0),
}
# y from x, uniform on (-1, 1), and standard normal noise.
SHAPES = {
    "linear": lambda x, noise: x + 1.5 * noise,
    "monotone": lambda x, noise: np.exp(2 * (x + 1.5 * noise)),
    "U-shaped": lambda x, noise: x**2 + 0.6 * noise,
    "periodic": lambda x, noise: np.sin(6 * np.pi * x) + 0.8 * noise,
    "heteroscedastic": lambda x, noise: (1.5 + x) * noise,
}
FAMILIES = ("normal", "t3", "Clayton")


def seeded(*labels: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


def dependent(family: str, rho: float, rng: np.random.Generator, shape: tuple[int, int]) -> Any:
    """x and y with correlation parameter `rho`; for Clayton, normal margins and the same τ."""
    if family == "Clayton":
        tau = 2 * np.arcsin(rho) / np.pi
        theta = 2 * tau / (1 - tau)
        frailty = rng.gamma(1 / theta, size=shape)
        return ndtri((1 + rng.exponential(size=(2, *shape)) / frailty) ** (-1 / theta))
    x, noise = rng.standard_normal((2, *shape))
    pair = np.array([x, rho * x + np.sqrt(1 - rho**2) * noise])
    if family in _FREEDOM:
        return pair / np.sqrt(rng.chisquare(_FREEDOM[family], shape) / _FREEDOM[family])
    return np.exp(pair) if family == "lognormal" else CUTS.get(family, np.asarray)(pair)


def field_pairs(
    a: xr.DataArray, b: xr.DataArray, method: Any, options: dict[str, Any]
) -> xr.Dataset:
    if isinstance(method, str) and " " in method:
        method, test = method.split()
        options = {"pvalue": test, "ci": "robust"} | options
    with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
        return a.assoc.corr(b, method, n_jobs=1, progress=False, **options)


def many_pairs(x: Any, y: Any, method: Any, **options: Any) -> xr.Dataset:
    """The public call, on row k of x against row k of y. A test may follow the method's name."""
    a, b = (xr.DataArray(values, dims=["run", "time"]) for values in (x, y))
    return field_pairs(a, b, method, options)


def all_pairs(x: Any, y: Any, method: Any, **options: Any) -> xr.Dataset:
    """The same, on every row of x against every row of y."""
    a, b = xr.DataArray(x, dims=["x", "time"]), xr.DataArray(y, dims=["y", "time"])
    return field_pairs(a, b, method, options)


def at_once(n: int) -> int:
    """How many pairs of n rows to hold in memory."""
    return max(_MOST_VALUES // n, 1)


def collect(most: int, largest: int, seconds: float, run: Callable[[int], Any]) -> Any:
    """Join the results of growing batches, until `most` pairs are done or the time is spent."""
    start, done, results = time.process_time(), 0, []
    while done < most and time.process_time() - start < seconds:
        size = min(max(done // 2, 9), most - done, largest)
        results.append(run(size))
        done += size
    return np.concatenate(results)
