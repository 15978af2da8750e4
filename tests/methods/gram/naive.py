"""Distance correlation, HSIC and RV from their definitions, on whole n × n matrices."""

import itertools

import numpy as np
from scipy import stats

MARGINS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "tied": lambda rng, shape: rng.integers(0, 4, shape) * 0.1,
    "zero-inflated": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) > 0.6),
}


def dependent(n, margin="normal", seed=0):
    x, noise = MARGINS[margin](np.random.default_rng(seed), (2, n))
    return x, np.abs(x) + 2 * noise


def distances(x):
    x = np.asarray(x, np.longdouble).reshape(len(x), -1)
    return np.sqrt(((x[:, None] - x) ** 2).sum(axis=2))


def median_distance(x):
    d = distances(x)
    return np.median(d[d > 0])


def gaussian(x, bandwidth=None):
    return np.exp(-((distances(x) / (bandwidth or median_distance(x))) ** 2) / 2)


def linear(x):
    x = np.asarray(x, np.longdouble).reshape(len(x), -1)
    return x @ x.T


def centred(a, unbiased=False):
    n = len(a)
    if not unbiased:
        return a - a.mean(axis=0) - a.mean(axis=1)[:, None] + a.mean()
    a = a * (1 - np.eye(n))
    u = a - (a.sum(axis=0) + a.sum(axis=1)[:, None]) / (n - 2) + a.sum() / ((n - 1) * (n - 2))
    return u * (1 - np.eye(n))


def cosine(a, b, unbiased=False):
    a, b = centred(a, unbiased), centred(b, unbiased)
    return float((a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum()))


def cosines_over_all_orders(a, b, unbiased=False):
    """The first is the observed order's."""
    a, b = (centred(m, unbiased).astype(float) for m in (a, b))
    orders = np.array(list(itertools.permutations(range(len(a)))))
    products = (a * b[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2))
    return products / np.linalg.norm(a) / np.linalg.norm(b)


def pearson3_by_enumeration(a, b, unbiased=False):
    values = cosines_over_all_orders(a, b, unbiased)
    return stats.pearson3.sf(values[0], stats.skew(values), values.mean(), values.std())
