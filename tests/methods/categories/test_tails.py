"""The default tests on sparse and tied tables: their level, their power and their depth."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assoc_accessor as aa
from assoc_accessor.inference.tables.totals import Table
from assoc_accessor.methods.shared.categories.evidence import pvalue_bound
from benchmarks.calibration.categories import against_permutations, coverage, size
from tests.methods.categories import naive
from tests.samples import ON_CATEGORIES, assert_same

MEASURES = [*ON_CATEGORIES, "mixed", "polychoric", "bicor"]


def sparse_counts():
    rng = np.random.default_rng(0)
    counts = (rng.random((300, 100)) < 0.05) * rng.poisson(3, (300, 100))
    counts[:, 1] = counts[:, 0]
    return pd.DataFrame(counts)


def every_table(rows, columns):
    if len(rows) == 1:
        yield np.array([columns])
        return
    for line in np.ndindex(*(min(rows[0], total) + 1 for total in columns)):
        if sum(line) == rows[0]:
            for rest in every_table(rows[1:], np.subtract(columns, line)):
                yield np.vstack([line, rest])


@pytest.mark.parametrize("method", MEASURES)
@pytest.mark.slow
def test_identical_sparse_columns_survive_adjustment(method):
    frame = sparse_counts().astype({0: "category"} if method == "mixed" else {})
    pairs = frame.assoc.matrix(method, adjust="bh", ci=None).to_frame()
    assert set(pairs.test) == {"table"}
    assert pairs.pvalue_adjusted[0] < 1e-6
    assert (pairs.pvalue_adjusted < 0.05).sum() <= 3
    assert 0.035 < (pairs.pvalue <= 0.05).mean() < 0.06


@pytest.mark.parametrize("method", MEASURES)
def test_robust_is_the_default_but_tests_a_correlation_for_zero(method):
    frame = sparse_counts().iloc[:, :5]
    robust, default = (
        frame.assoc.matrix(method, pvalue="robust", ci="robust"),
        frame.assoc.matrix(method),
    )
    if method in ON_CATEGORIES:
        assert_same(robust, default)
        return
    for field in ("statistic", "ci_low", "ci_high"):
        np.testing.assert_allclose(robust[field], default[field], rtol=1e-11)
    by_interval = (robust.test == "interval").to_numpy()
    assert (robust.pvalue > default.pvalue).to_numpy()[by_interval].all()
    np.testing.assert_allclose(robust.pvalue.mask(by_interval), default.pvalue.mask(by_interval))


@pytest.mark.parametrize("method", ON_CATEGORIES)
def test_a_small_table_is_summed_exactly(method):
    counts = np.array([[3, 0, 0], [0, 3, 1], [0, 1, 60]])
    margins = counts.sum(axis=1), counts.sum(axis=0)
    statistic = getattr(naive, method)
    least = statistic(*naive.rows_of(counts)) - 1e-12
    reaching = [t for t in every_table(*margins) if statistic(*naive.rows_of(t)) >= least]
    expected = stats.random_table(*margins).pmf(np.array(reaching)).sum()
    assert expected < 1e-7
    assert aa.pair(*naive.rows_of(counts), method).pvalue == pytest.approx(expected, 1e-9, 0)


@pytest.mark.parametrize(
    ("method", "margins", "n"),
    [
        ("cramer", ("many levels", "many levels"), 100),  # shuffled row by row
        ("cramer", ("rare levels", "rare levels"), 600),  # drawn cell by cell
        ("theil", ("rare levels", "rare levels"), 100),
        ("eta", ("rare levels", "skewed"), 100),
        ("eta", ("rare yes", "heavy-tailed"), 100),
        ("polychoric", ("rare levels", "rare levels"), 100),
        ("bicor", ("zero-inflated", "zero-inflated"), 100),
    ],
)
@pytest.mark.slow
def test_the_default_follows_a_long_permutation_test(method, margins, n):
    ratios = against_permutations(method, margins, n, pairs=8)
    assert ratios.size > 2
    assert 1 / 2 < ratios.min() <= ratios.max() < 2


@pytest.mark.parametrize("ordered", [False, True])
def test_the_bound_is_a_valid_p_value_at_every_depth(ordered):
    margins = np.array([5.0, 8, 17]), np.array([9.0, 7, 14])
    tables = np.array(list(every_table(*(totals.astype(int) for totals in margins))))
    bounds = []
    for counts in tables:
        row, column = counts.nonzero()
        table = Table(row, column, counts[row, column].astype(float), *margins, 30.0)
        bounds.append(pvalue_bound(table, *map(np.argsort, margins), ordered))
    order = np.argsort(bounds)
    reached = stats.random_table(*margins).pmf(tables)[order].cumsum()
    assert (reached <= np.array(bounds)[order] * (1 + 1e-9)).all()
    assert min(bounds) < 1e-6


@pytest.mark.parametrize("method", ["cramer", "theil"])
def test_the_tail_is_the_same_either_way_round_and_from_streamed_counts(method):
    frame = sparse_counts().iloc[:, :6].add_prefix("c")
    found = frame.assoc.matrix(method)
    assert aa.pair(frame.c3, frame.c2, method).pvalue == found.pvalue.loc["c2", "c3"]
    assert_same(dd.from_pandas(frame, npartitions=4).assoc.matrix(method).compute(), found)


@pytest.mark.parametrize("method", [*ON_CATEGORIES, "polychoric", "bicor"])
@pytest.mark.parametrize("margin", ["five-level", "rare levels"])
@pytest.mark.slow
def test_size_and_coverage(method, margin):
    assert not size(method, (margin, margin), 100, most=3_000)["missed"]
    for rho in (0.0, 0.6):
        assert not coverage(method, (margin, margin), rho, 100, most=400)["missed"]
