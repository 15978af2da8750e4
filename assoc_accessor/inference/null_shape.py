"""How far the permutation distribution of a correlation lies from the distribution for normal data.

For single columns these are its exact skewness and kurtosis. For blocks, the same sums are taken
over leverages, as in Mardia's multivariate kurtosis, and serve as a guide.
"""

import numpy as np

from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Floats


def margin_shape(basis: Floats, dimensions: Floats | float = 1.0) -> Floats:
    """(2, variables) asymmetry and tail weight of (variables, d, n) centred orthonormal rows."""
    n = basis.shape[2]
    leverage = np.einsum("vdn,vdn->vn", basis, basis)
    asymmetry = np.linalg.norm(np.einsum("vdn,vn->vd", basis, leverage), axis=1)
    if_normal = dimensions * (dimensions + 2) * (n - 1) / (n * (n + 1))
    weight = np.einsum("vn,vn->v", leverage, leverage) - if_normal
    return np.array([asymmetry / np.sqrt(dimensions), weight / dimensions])


def null_shape(x: Floats, y: Floats, pairs: Pairs, n: int) -> tuple[Floats, Floats]:
    """From two `margin_shape`s, n > 3: the size of the skewness, and the surplus of kurtosis."""
    asymmetry, weight = x[:, pairs.ix] * y[:, pairs.iy]
    skewness = asymmetry * n * np.sqrt(n - 1) / (n - 2)
    return skewness, weight * (n - 1) * n * (n + 1) / ((n - 2) * (n - 3))
