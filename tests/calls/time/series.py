"""Seeded series on real time axes, and slow obvious ways to treat them."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter


def months(count=120, **options):
    return xr.date_range("1980-01-01", periods=count, freq="MS", **options)


def red(shape, phi=0.0, seed=0):
    """AR(1) along the first axis."""
    shape = np.atleast_1d(shape)
    noise = np.random.default_rng(seed).normal(size=(shape[0] + 50, *shape[1:]))
    return lfilter([1], [1, -phi], noise, axis=0)[50:]


def index(count=120, phi=0.0, seed=1, **options):
    return xr.DataArray(red(count, phi, seed), {"time": months(count, **options)}, name="index")


def field(count=120, cells=5, phi=0.0, seed=2, gaps=0.0, **options):
    values = red((count, cells), phi, seed)
    values[np.random.default_rng(seed).random(values.shape) < gaps] = np.nan
    return xr.DataArray(values, {"time": months(count, **options)}, ["time", "cell"], name="f")


def in_months(data, *chosen):
    return data.isel(time=np.isin(data.time.dt.month, chosen))


def djf(data):
    return in_months(data, 12, 1, 2)


def cycle(data, size=3.0):
    return size * np.cos(2 * np.pi * data.time.dt.month / 12)


def residuals(series, remove, harmonics=False):
    """Of a pandas Series, by one regression on its observed rows."""
    years = ((series.index - pd.Timestamp("1970")) / pd.Timedelta(days=365.25)).to_numpy()
    design = [np.ones(len(series))]
    if "trend" in remove:
        design.append(years - years.mean())
    if "season" in remove and harmonics:
        design += [wave(2 * np.pi * k * years) for k in (1, 2, 3) for wave in (np.sin, np.cos)]
    elif "season" in remove:
        design += [series.index.month == month for month in range(2, 13)]
    design, seen = np.array(design, float).T, series.notna().to_numpy()
    return series - design @ np.linalg.lstsq(design[seen], series[seen])[0]


def rejected(result, name="pvalue"):
    return float((result[name] <= 0.05).mean())
