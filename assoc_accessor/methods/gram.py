"""What the records of distance correlation, HSIC and RV have in common."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.gram.estimator import Cosine
from assoc_accessor.inference.gram.forms import LowRank, low_rank
from assoc_accessor.inference.gram.intervals import bootstrap_interval, influence_interval
from assoc_accessor.inference.gram.significance import EXACT_ROWS, choose_test, shared_tests
from assoc_accessor.inference.gram.stacks import Stack, Vectors, assorted, fitting
from assoc_accessor.inference.options import Options
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.pearson import standardise
from assoc_accessor.methods.record import Method, always

_REFUSALS = {
    "subsample": "Subsamples misjudge this measure's spread when dependence is weak.",
}


def single_columns(data: Floats) -> Floats | None:
    """`Columns.data` as (variables, n), or None if its variables are wider."""
    return data.reshape(data.shape[:2]) if data.shape[2:] in ((), (1,)) else None


def _linear_form(block: Floats) -> LowRank:
    # Subtracting a row is exact for flat columns and large offsets; halving keeps it finite.
    shifted = block / 2 - block[0] / 2
    form = low_rank(np.ldexp(shifted, -np.frexp(np.abs(shifted).max())[1]))
    n, p = block.shape
    return low_rank(np.linalg.qr(form.features.T, mode="r").T) if p > n else form


def linear_stack(data: Floats) -> Stack:
    """The matrices XXᵀ, which are never formed."""
    columns = single_columns(data)
    if columns is None:
        return assorted(map(_linear_form, data))
    units = standardise(np.require(fitting(columns), np.float64, ["C", "W"]))[0]
    return Vectors(units, units * units)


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
) -> Method:
    # Under `block_size`, "auto" permutes.
    if options.pvalue in EXACT_ROWS and not (options.pvalue == "auto" and options.block_size):
        cosine = replace(cosine, exact_rows=EXACT_ROWS[options.pvalue])
    return Method(
        name=name + "_unbiased" * cosine.unbiased,
        symbol=symbol + "*" * cosine.unbiased,
        detects=detects,
        cost=cost,
        bounds=(-1.0 if cosine.unbiased else 0.0, 1.0),
        estimator=cosine.estimator(),
        tests=shared_tests(cosine) | {key: partial(own_tests[key], cosine) for key in own_tests},
        choose_test=partial(choose_test, cosine),
        intervals={
            "influence": partial(influence_interval, cosine),
            "bootstrap": partial(bootstrap_interval, cosine),
        },
        choose_interval=always("influence"),
        refusals=_REFUSALS,
        multivariate=True,
        min_rows=4 if cosine.unbiased else 2,
        check_size=check_size,
    )
