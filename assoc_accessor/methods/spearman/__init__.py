"""Spearman's correlation: Pearson's, on average ranks."""

from dataclasses import dataclass

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, RESAMPLING_TESTS, T_TEST, by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import (
    CONDITIONING,
    EFFECTIVE_N,
    Choice,
    Interval,
    Menu,
    Needs,
)
from assoc_accessor.inference.protocols import ClusterSums, LeftOut, SharedNull
from assoc_accessor.inference.resampling.exact import exact_is_quick
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.tables.counts import product_scores, table_pvalues
from assoc_accessor.inference.variance.fisher import fisher_interval, positive, rows_left, t_test
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.methods.protocols import RankProducts, RowRanges, SkipsGaps, UnitVectors
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.conditioned import conditioned
from assoc_accessor.methods.shared.given.groups import with_group_spreads
from assoc_accessor.methods.shared.rank_correlation import (
    SHORT_ROWS,
    columns_tied,
    formula_or_table,
    influence_interval,
    influence_moments,
    is_tied,
)
from assoc_accessor.methods.shared.robust import robust_on_ties
from assoc_accessor.methods.spearman.clusters import changes_without_clusters
from assoc_accessor.methods.spearman.kernels import spearman_pairs
from assoc_accessor.methods.spearman.left_out import (
    spearman_influence,
    without_each_row,
)
from assoc_accessor.methods.spearman.row_ranges import range_correlations

_FISHER_RANGE = 0.95  # Bonett & Wright (2000)
_BEYOND_SHUFFLES = 1e-3  # below this, 9,999 shuffles have too few hits
_NARROWEST_PRODUCT = 4
_STRIP_VALUES = 2**17
_SHORTEST_STRIP = 2_048


def _by_products(batch: Batch) -> Floats:
    """Ranks become floats a strip of rows at a time, so long columns need little memory."""
    n, same = batch.rows, batch.y is batch.x
    length = max(_STRIP_VALUES // sum(batch.pairs.shape), _SHORTEST_STRIP)
    products, x_squares, y_squares = np.zeros(batch.pairs.shape), 0.0, 0.0
    for start in range(0, n, length):
        x = np.subtract(batch.x.data[:, start : start + length], n - 1.0)
        y = x if same else np.subtract(batch.y.data[:, start : start + length], n - 1.0)
        products += x @ y.T
        x_squares, y_squares = x_squares + np.vecdot(x, x), y_squares + np.vecdot(y, y)
    products /= np.sqrt(np.outer(positive(np.array(x_squares)), positive(np.array(y_squares))))
    return batch.pairs.pick(products)


def _unit_vectors(columns: Columns) -> Floats:
    centred = np.subtract(columns.data, columns.data.shape[1] - 1.0)
    # Ranks are whole numbers, so only a constant column is shorter than 1.
    return centred / np.sqrt(np.maximum(np.vecdot(centred, centred), 1))[:, None]


def _one_by_one(batch: Batch) -> Floats:
    return batch.in_parts(
        lambda part: spearman_pairs(part.x.data, part.y.data, part.pairs.ix, part.pairs.iy, part.n),
        1e-8 + 4e-9 * batch.rows,
    )


def _compute(batch: Batch) -> Floats:
    pairs, gapped = batch.pairs, batch.n < batch.rows
    if min(pairs.shape) < _NARROWEST_PRODUCT or not pairs.is_dense or gapped.all():
        return _one_by_one(batch)[None]
    r = _by_products(batch)
    again = gapped | (np.abs(r) > 1 - 1e-8)  # the loop gives exactly 1 for a copy
    if again.any():
        r[again] = _one_by_one(batch.select(again))
    return r[None]


def _variance(batch: Batch) -> Floats:
    return (1 + batch.statistic**2 / 2) / positive(rows_left(batch) - 3)


def _fisher(batch: Batch) -> Floats:
    return fisher_interval(batch.statistic, _variance(batch), batch.options.tail)


def _influence(batch: Batch) -> Floats:
    r, n = batch.statistic, batch.n.astype(np.float64)
    moments = influence_moments(batch, spearman_influence)
    # E[r] = ((n - 2)ρ + 3τ)/(n + 1), with τ as it would be on normal data.
    tau = 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi * r / 6), -1, 1))
    one_swap = 1 - 12 / (n**3 - n + 12)
    unbiased = np.clip(((n + 1) * r - 3 * tau) / positive(n - 2), -one_swap, one_swap)
    return influence_interval(
        batch, moments, _variance(batch), 1 / positive(batch.n_effective - 3), unbiased
    )


def _scored(columns: Columns, used: Ints) -> Scored:
    return product_scores(columns.data[used])


def _table_test(batch: Batch) -> Floats:
    alternative = batch.options.alternative
    return by_complete_groups(batch, lambda group: table_pvalues(group, _scored, alternative))


def _choose_test(batch: Batch) -> Choice:
    formula, table = formula_or_table(batch, lambda group: group.statistic, _FISHER_RANGE)
    if not (formula | table).all():
        table |= ~formula & (t_test(batch) < _BEYOND_SHUFFLES)
    quick = exact_is_quick(batch)
    return [("exact", quick), ("asymptotic", formula), ("table", table), ("permutation", True)]


def _choose_interval(batch: Batch) -> Choice:
    classic = (np.abs(batch.statistic) < _FISHER_RANGE) & ~is_tied(batch)
    return [("fisher", classic), ("influence", True)]


def _classic_suits(r: Floats, n: int) -> Mask:
    return (np.abs(r) < _FISHER_RANGE) & (n > SHORT_ROWS)


_SPEARMAN = Method(
    name="spearman",
    symbol="ρ",
    detects="monotone dependence",
    cost="n log n per column, n per pair",
    bounds=(-1.0, 1.0),
    estimator=Estimator(
        compute=_compute,
        seconds=lambda n: 2e-8 + 1e-10 * n,
        signed=True,
        ranks=True,
        protocols=[
            SkipsGaps(),
            UnitVectors(_unit_vectors),
            RankProducts(columns_tied, _classic_suits, test="asymptotic", interval="fisher"),
            SharedNull("spearman"),
            LeftOut(without_each_row),
            ClusterSums(changes_without_clusters, exact=False),
            RowRanges(range_correlations),
        ],
    ),
    tests=Menu(T_TEST, by_table(_table_test), *RESAMPLING_TESTS, auto=_choose_test),
    intervals=Menu(
        Interval("fisher", _fisher, Needs.STATISTIC, CONDITIONING | EFFECTIVE_N),
        Interval("influence", _influence, honours=EFFECTIVE_N),
        BOOTSTRAP,
        auto=_choose_interval,
        robust="influence",
    ),
    honours=CONDITIONING | EFFECTIVE_N,
)
_CONDITIONED = with_group_spreads(conditioned(robust_on_ties(_SPEARMAN)))


@dataclass(frozen=True)
class Spearman(Measure):
    _conditioning = Conditioning(
        linear_by_default=True, own=("linear",), flexible_scores="mid-ranks"
    )

    def _method(self, options: Options) -> Method:
        return _CONDITIONED if options.conditioned else _SPEARMAN


BY_NAME = {"spearman": Spearman()}
