"""What the records of distance correlation, HSIC and RV have in common."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import BLOCKS, CHOSEN, WEIGHTS, Interval, Menu, Needs, Test
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import SizeLimit
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.gram.estimator import Cosine
from assoc_accessor.methods.shared.gram.forms import LowRank, low_rank
from assoc_accessor.methods.shared.gram.intervals import bootstrap_interval, influence_interval
from assoc_accessor.methods.shared.gram.significance import EXACT_ROWS, choose_test, shared_tests

_REFUSALS = {
    "subsample": "near independence the statistic does not settle at the rate subsampling assumes",
}


def single_columns(data: Floats) -> Floats | None:
    """`Columns.data` as (variables, n), or None if its variables are wider."""
    return data.reshape(data.shape[:2]) if data.shape[2:] in ((), (1,)) else None


def linear_features(block: Floats) -> Floats:
    """An (n, p) block about its medians, scaled so that no product overflows."""
    # Subtracting a column's own value removes a large offset exactly; halving keeps it finite.
    middle = len(block) // 2
    shifted = block / 2 - np.partition(block, middle, axis=0)[middle] / 2
    return np.ldexp(shifted, -np.frexp(np.abs(shifted).max())[1])


def linear_form(block: Floats) -> LowRank:
    """XXᵀ, never formed, with no more features than rows."""
    form = low_rank(linear_features(block))
    n, p = block.shape
    return low_rank(np.transpose(np.linalg.qr(form.features.T, mode="r"))) if p > n else form


def cosine_method(
    cosine: Cosine,
    options: Options,
    *,
    name: str,
    symbol: str,
    detects: str,
    cost: str,
    own_tests: Mapping[str, Callable[[Cosine, Batch], Floats]],
    check_size: Callable[[int, int], None] | None = None,
    floats_per_row: Callable[[int], int] = lambda n: 4,
) -> Method:
    permutes = options.pvalue in CHOSEN and options.block_size
    if options.pvalue in EXACT_ROWS and not permutes:
        cosine = replace(cosine, exact_rows=EXACT_ROWS[options.pvalue])
    return Method(
        name=name + "_unbiased" * cosine.unbiased,
        symbol=symbol + "*" * cosine.unbiased,
        detects=detects,
        cost=cost,
        bounds=(-1.0 if cosine.unbiased else 0.0, 1.0),
        estimator=cosine.estimator(floats_per_row),
        tests=Menu(
            *shared_tests(cosine),
            *(Test(name, partial(run, cosine)) for name, run in own_tests.items()),
            auto=partial(choose_test, cosine),
        ),
        intervals=Menu(
            Interval("influence", partial(influence_interval, cosine)),
            Interval("bootstrap", partial(bootstrap_interval, cosine), Needs.DRAWS, BLOCKS),
            auto="influence",
            refusals=_REFUSALS,
        ),
        multivariate=True,
        min_rows=4 if cosine.unbiased else 2,
        honours=frozenset() if cosine.unbiased else WEIGHTS,
        protocols=[SizeLimit(check_size)] if check_size else [],
    )
