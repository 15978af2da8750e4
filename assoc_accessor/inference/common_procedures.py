"""The tests and intervals that suit many measures. Those that resample suit any."""

from collections.abc import Callable, Collection
from functools import partial

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.procedures import (
    BLOCKS,
    CONDITIONING,
    EFFECTIVE_N,
    Interval,
    Needs,
    Test,
)
from assoc_accessor.inference.resampling.bootstrap import percentile_interval
from assoc_accessor.inference.resampling.exact import exact_test
from assoc_accessor.inference.resampling.permutation import permutation_test, phase_test
from assoc_accessor.inference.tails import on_fewer_rows
from assoc_accessor.inference.variance.fisher import t_test
from assoc_accessor.kernels.arrays import Floats

T_TEST = Test("asymptotic", t_test, Needs.STATISTIC, CONDITIONING | EFFECTIVE_N)
EXACT = Test("exact", exact_test, Needs.ORDERS, CONDITIONING)
PERMUTATION = Test("permutation", permutation_test, Needs.DRAWS, CONDITIONING | BLOCKS)
PHASE = Test(
    "phase",
    phase_test,
    Needs.DRAWS,
    EFFECTIVE_N,  # surrogates keep the spectrum, and so all that makes the rows worth fewer
    why_not="surrogates would not keep y's relation to the weights or covariates",
)
RESAMPLING_TESTS = (EXACT, PERMUTATION, PHASE)
BOOTSTRAP = Interval("bootstrap", percentile_interval, Needs.DRAWS, CONDITIONING | BLOCKS)


def _on_effective_rows(run: Callable[[Batch], Floats], batch: Batch) -> Floats:
    if not (batch.options.autocorrelation or batch.design.dof_removed):
        return run(batch)
    fraction = batch.n_effective / batch.equal_rows
    return on_fewer_rows(run(batch), fraction, batch.options.alternative)


def by_table(
    run: Callable[[Batch], Floats], needs: Needs = Needs.ROWS, honours: Collection[str] = ()
) -> Test:
    """The "table" test: a measure's own permutation tail, shrunk to the effective n."""
    return Test("table", partial(_on_effective_rows, run), needs, EFFECTIVE_N.union(honours))
