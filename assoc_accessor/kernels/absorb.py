"""Take the effects of nominal covariates out of a column, with no dummy ever formed."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step

_TOLERANCE = 1e-14  # of a column's length, on what its residual still shares with any group


@step
def _group_sums(vector: Floats, root: Floats, codes: Rows, sums: Floats) -> None:
    sums[:] = 0.0
    for factor in range(len(codes)):
        for row in range(vector.size):
            sums[np.uint32(codes[factor, row])] += root[row] * vector[row]


@step
def _by_gradients(vector: Floats, root: Floats, codes: Rows, mass: Floats) -> None:
    """Conjugate gradients for least squares, with each group scaled by its weight."""
    sums, direction, image = np.empty(mass.size), np.zeros(mass.size), np.empty(vector.size)
    last, squares = np.inf, 0.0
    for value in vector:
        squares += value * value
    for _ in range(10 * mass.size):  # exact arithmetic would need one step a level at most
        _group_sums(vector, root, codes, sums)
        size = length = 0.0
        for level in range(mass.size):
            size += sums[level] ** 2 / mass[level]
        if size <= _TOLERANCE**2 * squares:
            return
        for level in range(mass.size):
            direction[level] = sums[level] / mass[level] + size / last * direction[level]
        for row in range(vector.size):
            effect = 0.0
            for factor in range(len(codes)):
                effect += direction[np.uint32(codes[factor, row])]
            image[row] = root[row] * effect
            length += image[row] ** 2
        for row in range(vector.size):
            vector[row] -= size / length * image[row]
        last = size


@kernel
def absorb(vectors: Floats, root: Floats, codes: Rows, levels: int) -> None:
    """Leave of each vector, in place, what the dummies times `root`, the √weights, do not span.

    `codes` is (factors, n), and the factors number their `levels` one after another.
    """
    mass, sums = np.empty(levels), np.empty(levels)
    _group_sums(root, root, codes, mass)
    for level in range(levels):
        mass[level] = mass[level] or math.inf  # its weights underflowed
    for vector in vectors:
        if len(codes) > 1:
            _by_gradients(vector, root, codes, mass)
            continue
        _group_sums(vector, root, codes, sums)
        for level in range(levels):
            sums[level] /= mass[level]
        for row in range(vector.size):
            vector[row] -= root[row] * sums[np.uint32(codes[0, row])]


@step
def _leader(leaders: Ints, level: np.int64) -> np.int64:
    while leaders[level] != level:
        leaders[level] = leaders[leaders[level]]
        level = leaders[level]
    return level


@kernel
def linked_sets(first: Rows, second: Rows, first_levels: int, second_levels: int) -> int:
    """Into how many sets the rows link two factors' levels: the dimensions that both span."""
    leaders, sets = np.arange(first_levels + second_levels), first_levels + second_levels
    for row in range(first.size):
        a, b = _leader(leaders, np.int64(first[row])), _leader(leaders, first_levels + second[row])
        leaders[a] = b
        sets -= a != b
    return sets
