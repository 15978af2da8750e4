"""The RV coefficient of weighted rows."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.gram.record import linear_features
from assoc_accessor.methods.shared.weighted.linear import linear_record


def _features(block: Floats, fractions: Floats) -> Floats:
    """With no more of them than rows."""
    values = linear_features(block)
    features = (values - fractions @ values).T * np.sqrt(fractions)
    return np.asarray(np.linalg.qr(features, mode="r")) if len(features) > len(block) else features


def _square(x: Floats, y: Floats) -> Floats:
    return np.square(x @ y.swapaxes(1, 2)).sum(axis=(1, 2))


def weighted(plain: Method) -> Method:
    return linear_record(plain, _features, _square)
