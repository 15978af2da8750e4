"""Λ straight from its definition, sharing nothing with the library."""

import numpy as np
from scipy.stats import rankdata

AVERAGES = {"mean": np.mean, "median": np.median}


def anchor_slopes(u, v, anchors, inner="median"):
    return [AVERAGES[inner]((v[u != u[i]] - v[i]) / (u[u != u[i]] - u[i])) for i in anchors]


def naive_lambda(x, y, outer="mean", inner="median"):
    """(Λs, Λyx, Λxy, asymmetry) of the complete rows."""
    keep = ~(np.isnan(x) | np.isnan(y))
    u, v = rankdata(x[keep]), rankdata(y[keep])
    if u.size < 2 or u.std() == 0 or v.std() == 0:
        return np.full(4, np.nan)
    directions = []
    for a, b in ((u, v), (v, u)):
        slope = AVERAGES[outer](anchor_slopes(a, b, range(a.size), inner)) * a.std() / b.std()
        slope = 0.0 if abs(slope) < 1e-13 else slope
        directions.append(1 / slope if abs(slope) > 1 else slope)
    yx, xy = directions
    statistic = np.sign(yx) * np.sqrt(yx * xy) if yx * xy > 0 else 0.0
    return np.array([statistic, yx, xy, abs(yx - xy) / (abs(yx) + abs(xy)) if yx or xy else 0.0])


def correlated(rng, rho, shape):
    x, noise = rng.standard_normal(shape), rng.standard_normal(shape)
    return x, rho * x + np.sqrt(1 - rho**2) * noise
