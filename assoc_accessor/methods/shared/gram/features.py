"""A few features of each row whose inner products come close to a variable's centred matrix."""

from collections.abc import Callable

import numpy as np

from assoc_accessor.inference.batch import Columns
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.shared.gram.stacks import Stack

# A distance's eigenvalues fall as 1/k², so 8 keep all but 0.1% of its squared norm.
_OF_A_COLUMN, _OF_A_BLOCK = 8, 32
_POWER_STEPS = 4  # for a block, whose leading directions are not known beforehand
_ROUNDING = 1e-10


def leading_features(build: Callable[[Floats], Stack], columns: Columns, variable: int) -> Floats:
    """(n, k), by Nyström's method. Cosines of a column's ranks are nearly its eigenvectors."""
    data = columns.data[variable : variable + 1]
    stack, n = build(data), data.shape[1]

    def times(vectors: Floats) -> Floats:
        image = stack.times(np.zeros(len(vectors), np.int64), vectors) + stack.diagonal * vectors
        return image - image.mean(axis=1, keepdims=True)

    if data.size == n:
        places = (rank_columns(data.reshape(1, n)) + 1) / (2 * n)
        probes = np.cos(np.pi * np.arange(1, _OF_A_COLUMN + 1)[:, None] * places)
    else:
        probes = np.random.default_rng(0).normal(size=(min(_OF_A_BLOCK, n), n))
    for _ in range(0 if data.size == n else _POWER_STEPS):
        probes -= probes.mean(axis=1, keepdims=True)
        probes = np.ascontiguousarray(np.linalg.qr(times(probes).T)[0].T)
    probes -= probes.mean(axis=1, keepdims=True)
    image = times(probes)
    sizes, directions = np.linalg.eigh(image @ probes.T)
    kept = sizes > _ROUNDING * max(sizes[-1], 0)
    return image.T @ (directions[:, kept] / np.sqrt(sizes[kept]))
