"""Spearman's correlation: Pearson's, on average ranks."""

from dataclasses import dataclass

import numpy as np

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.bootstrap import percentile_interval
from assoc_accessor.inference.exact import exact_is_quick
from assoc_accessor.inference.fisher import fisher_interval, positive
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.products import cosines
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.kernels.arrays import Floats, Ranks
from assoc_accessor.kernels.spearman import fill_unit_ranks, spearman_errors, spearman_pairs
from assoc_accessor.methods.conditioned import conditioned, rows_left
from assoc_accessor.methods.pearson import t_test
from assoc_accessor.methods.rank_correlation import influence_interval, law_holds
from assoc_accessor.methods.record import RESAMPLING_TESTS, Choice, Measure, Method

_FISHER_RANGE = 0.95  # Bonett & Wright (2000)
_NARROWEST_PRODUCT = 8


def _unit(ranks: Ranks) -> Floats:
    """Made afresh for each tile, because ranks alone take a third of the memory."""
    unit = np.empty(ranks.shape)
    fill_unit_ranks(ranks, unit)
    return unit


def _one_by_one(batch: Batch) -> Floats:
    return batch.in_parts(
        lambda part: spearman_pairs(part.x.data, part.y.data, part.pairs.ix, part.pairs.iy, part.n),
        1e-8 + 4e-9 * batch.rows,
    )


def _compute(batch: Batch) -> Floats:
    pairs, gapped = batch.pairs, batch.n < batch.rows
    if min(pairs.shape) < _NARROWEST_PRODUCT or not pairs.is_dense or gapped.all():
        return _one_by_one(batch)[None]
    x = _unit(batch.x.data)
    r = cosines(x, x if batch.y is batch.x else _unit(batch.y.data), pairs)
    if gapped.any():
        r[gapped] = _one_by_one(batch.select(gapped))
    return r[None]


def _variance(batch: Batch) -> Floats:
    return (1 + batch.statistic**2 / 2) / positive(rows_left(batch) - 3)


def _fisher(batch: Batch) -> Floats:
    return fisher_interval(batch.statistic, _variance(batch), batch.options.tail)


def _errors(batch: Batch) -> Floats:
    pairs = batch.pairs
    return spearman_errors(batch.x.data, batch.y.data, pairs.ix, pairs.iy, batch.statistic.copy())


def _influence(batch: Batch) -> Floats:
    r, n = batch.statistic, batch.n.astype(np.float64)
    errors = by_complete_groups(batch, lambda group: group.in_parts(_errors, 3e-8 * group.rows))
    # E[r] = ((n - 2)ρ + 3τ)/(n + 1), with τ as it would be on normal data.
    tau = 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi * r / 6), -1, 1))
    one_swap = 1 - 12 / (n**3 - n + 12)
    unbiased = np.clip(((n + 1) * r - 3 * tau) / positive(n - 2), -one_swap, one_swap)
    return influence_interval(batch, errors, _variance(batch), unbiased)


def _choose_test(batch: Batch) -> Choice:
    quick = exact_is_quick(batch)
    return [("exact", quick), ("asymptotic", law_holds(batch)), ("permutation", True)]


_SPEARMAN = Method(
    name="spearman",
    symbol="ρ",
    detects="monotone dependence",
    cost="n log n per column, n per pair",
    bounds=(-1.0, 1.0),
    estimator=Estimator(
        prepare=lambda ranks: None,
        compute=_compute,
        seconds=lambda n: 2e-8 + 1e-10 * n,
        signed=True,
        ranks=True,
        skips_gaps=True,
        null_key="spearman",
    ),
    tests={"asymptotic": t_test, **RESAMPLING_TESTS},
    choose_test=_choose_test,
    intervals={"fisher": _fisher, "influence": _influence, "bootstrap": percentile_interval},
    choose_interval=lambda batch: [
        ("fisher", np.abs(batch.statistic) < _FISHER_RANGE),
        ("influence", True),
    ],
    effective_n_intervals=("fisher", "influence"),
    conditions=True,
)


@dataclass(frozen=True)
class Spearman(Measure):
    def _method(self, options: Options) -> Method:
        return conditioned(_SPEARMAN, options) if options.conditioned else _SPEARMAN
