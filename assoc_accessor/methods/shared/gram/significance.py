"""The tests of a cosine, and which of them `auto` picks."""

from dataclasses import replace
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.common_procedures import EXACT, PERMUTATION, PHASE, by_table
from assoc_accessor.inference.procedures import Choice, Test
from assoc_accessor.inference.resampling.exact import exact_is_quick, exact_test
from assoc_accessor.inference.resampling.permutation import permutation_test
from assoc_accessor.inference.t_approximation import is_coarse
from assoc_accessor.inference.tables.counts import are_single_columns
from assoc_accessor.kernels.arrays import Floats, Mask
from assoc_accessor.kernels.special import chdtrc, gammaincc, stdtr
from assoc_accessor.methods.shared.gram.estimator import Cosine
from assoc_accessor.methods.shared.gram.pearson3 import FEWEST_ROWS, Terms, upper_tail
from assoc_accessor.methods.shared.gram.table import table_test

# By `pvalue`, the most rows on which tr(Ã³) of a full matrix, which costs n³, is found exactly.
EXACT_ROWS = {"auto": 2_000, "robust": 2_000, "asymptotic": np.inf, "pearson3": np.inf}

# Where simulation shows that the Pearson III distribution holds its level. The product of the two
# concentrations, over n, grows with the chance that a few dominant rows meet and decide the result.
_FEWEST_SMOOTH_ROWS = 20
_FEWEST_SMOOTH_BINARY_ROWS = 100
_MOST_CONCENTRATION = 0.75
_MOST_CONCENTRATION_UNBIASED = 0.25


def _terms(batch: Batch) -> tuple[Terms, Terms]:
    x, y = batch.x.prepared.terms, batch.y.prepared.terms
    return Terms(*x[:, batch.pairs.ix]), Terms(*y[:, batch.pairs.iy])


def pearson3_test(cosine: Cosine, batch: Batch) -> Floats:
    if batch.rows < FEWEST_ROWS:
        return np.full(batch.pairs.size, np.nan)
    return upper_tail(cosine.of_statistic(batch.statistic), *_terms(batch), batch.rows)


def _unbiased(cosine: Cosine, batch: Batch) -> Floats:
    if batch.rows < 4:
        return np.full(batch.pairs.size, np.nan)
    return batch.statistic if cosine.unbiased else cosine.cosines(batch, unbiased=True)


def t_test(cosine: Cosine, batch: Batch) -> Floats:
    """Székely & Rizzo (2013), for high dimensions."""
    r, dof = _unbiased(cosine, batch), batch.rows * (batch.rows - 3) / 2 - 1
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(dof / (1 - r * r))
    return stdtr(dof, -t)


def chi2_test(cosine: Cosine, batch: Batch) -> Floats:
    """Shen, Panda & Vogelstein (2022)."""
    reached = np.maximum(batch.rows * _unbiased(cosine, batch) + 1, 0.0)
    return chdtrc(1, reached)


def gamma_test(cosine: Cosine, batch: Batch) -> Floats:
    """Gretton et al. (2008), on the biased statistic."""
    n = batch.rows
    if n < FEWEST_ROWS:
        return np.full(batch.pairs.size, np.nan)

    def work(held: Batch) -> Floats:
        x, y, pairs = held.x.prepared.centred, held.y.prepared.centred, held.pairs
        traces = (x.trace / x.norm(False))[pairs.ix] * (y.trace / y.norm(False))[pairs.iy]
        mean = np.where(traces > 0, traces / n, np.nan)
        variance = 2 * (n - 4) * (n - 5) / (n * (n - 1) * (n - 2) * (n - 3))
        observed = cosine.cosines(held, unbiased=False) if cosine.unbiased else held.statistic
        return gammaincc(mean**2 / variance, np.maximum(observed, 0.0) * mean / variance)

    return cosine.with_matrices(work, batch)


def shared_tests(cosine: Cosine) -> list[Test]:
    pearson3 = partial(pearson3_test, cosine)
    return [
        replace(EXACT, run=partial(cosine.with_matrices, exact_test)),
        Test("asymptotic", pearson3),
        replace(PERMUTATION, run=partial(cosine.with_matrices, permutation_test)),
        PHASE,
        Test("pearson3", pearson3),
        by_table(partial(table_test, cosine)),
    ]


def _two_valued(columns: Columns) -> Mask:
    values = columns.data.reshape(len(columns.data), -1)
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    return ((values == low) | (values == high)).all(axis=1)


def _both_two_valued(batch: Batch) -> Mask | bool:
    if batch.rows >= _FEWEST_SMOOTH_BINARY_ROWS:
        return False
    return _two_valued(batch.x)[batch.pairs.ix] & _two_valued(batch.y)[batch.pairs.iy]


def choose_test(cosine: Cosine, batch: Batch) -> Choice:
    """Pearson III, unless the permutation distribution is too lumpy for a smooth curve."""
    n = batch.rows
    if n < _FEWEST_SMOOTH_ROWS:
        return [("exact", exact_is_quick(batch)), ("permutation", True)]
    x, y = _terms(batch)
    most = _MOST_CONCENTRATION_UNBIASED if cosine.unbiased else _MOST_CONCENTRATION
    lumpy = x.concentration * y.concentration > most * n
    if not are_single_columns(batch):
        return [("permutation", lumpy | _both_two_valued(batch)), ("pearson3", True)]
    return [("table", lumpy | is_coarse(batch)), ("pearson3", True)]
