"""Slow, obvious versions of the measures on categories and ratings."""

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats


def table(x, y):
    return pd.crosstab(np.asarray(x), np.asarray(y)).to_numpy().astype(float)


def chi2(counts):
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return ((counts - expected) ** 2 / expected).sum()


def cramer(x, y):
    counts = table(x, y)
    return np.sqrt(chi2(counts) / counts.sum() / (min(counts.shape) - 1))


def theil(x, y):
    counts = table(x, y)
    of_x, of_y, joint = map(stats.entropy, (counts.sum(axis=1), counts.sum(axis=0), counts.ravel()))
    return (of_x + of_y - joint) / of_y


def eta(x, y):
    frame = pd.DataFrame({"x": x, "y": y}).dropna()
    return frame.groupby("x", observed=True).y.transform("mean").std() / frame.y.std()


def bicor(x, y):
    def weighted(values):
        away = values - np.median(values)
        u = away / (9 * np.median(np.abs(away)))
        away = away * (1 - u**2) ** 2 * (np.abs(u) < 1)
        return away / np.linalg.norm(away)

    return weighted(x) @ weighted(y)


def _log_cell(left, right, low, high, rho):
    """By adaptive quadrature, scaled by the integrand's peak so that far tails do not underflow."""

    def log_slice(x):
        a, b = (np.array([low, high]) - rho * np.asarray(x)[..., None]).T / np.sqrt(1 - rho**2)
        a, b = np.where(a > -b, [-b, -a], [a, b])
        upper = special.log_ndtr(b)
        return -(x**2) / 2 + upper + np.log1p(-np.exp(special.log_ndtr(a) - upper))

    grid = np.linspace(max(left, -9), min(right, 9), 2001)
    with np.errstate(divide="ignore"):
        peak = log_slice(grid).max()
        kept = grid[log_slice(grid) > peak - 50]
        step = grid[1] - grid[0]
        ends = max(kept[0] - step, grid[0]), min(kept[-1] + step, grid[-1])
        area = integrate.quad(lambda x: np.exp(log_slice(x) - peak), *ends, epsabs=0)[0]
    return peak + np.log(area / np.sqrt(2 * np.pi))


def polychoric_likelihood(counts, rho):
    a, b = (special.ndtri(np.append(0, counts.sum(axis=k).cumsum()) / counts.sum()) for k in (1, 0))
    cells = zip(*counts.nonzero(), strict=True)
    return sum(counts[i, j] * _log_cell(a[i], a[i + 1], b[j], b[j + 1], rho) for i, j in cells)


def polychoric(counts):
    found = optimize.minimize_scalar(
        lambda z: -polychoric_likelihood(counts, np.tanh(z)),
        bounds=(-4, 4),
        options={"xatol": 1e-7},
    )
    return np.tanh(found.x)


def rows_of(counts):
    return [index.ravel().repeat(counts.ravel()) for index in np.indices(counts.shape)]
