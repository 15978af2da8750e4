"""V, U, η and their composite, against naive code and every order of the rows."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assoc_accessor as aa
from assoc_accessor.kernels.levels import value_codes
from tests.methods.categories import naive
from tests.samples import ON_CATEGORIES, STATISTIC_ONLY

EACH = pytest.mark.parametrize("method", ON_CATEGORIES)


@EACH
@pytest.mark.parametrize("levels", [(2, 2), (3, 7), (13, 4), (5, 30), (150, 90)])
def test_each_way_of_counting_matches_naive_code(method, levels):
    rng = np.random.default_rng(0)
    x = rng.integers(levels[0], size=700).astype(float)
    y = (x + rng.integers(levels[1], size=700) * (rng.random(700) < 0.7)) % levels[1]
    x[rng.random(700) < 0.1], y[x == 1 + (levels[0] == 2)] = np.nan, np.nan
    found = aa.pair(x, y, method, **STATISTIC_ONLY)
    assert found.statistic == pytest.approx(getattr(naive, method)(x, y), abs=1e-12)


def test_codes_survive_the_growth_of_their_table():
    values = np.random.default_rng(0).integers(-3_000, 3_000, 10_000) / 7
    values[:3] = 0.0, -0.0, np.nan
    np.testing.assert_array_equal(value_codes(values[None]).codes[0], pd.factorize(values)[0])


@pytest.mark.parametrize(("method", "power"), [("cramer", 2), ("eta", 2), ("theil", 1)])
def test_tests_by_moments_and_by_orders_match_every_order(method, power):
    x, y = np.array([0, 0, 0, 1, 1, 2, 2]), np.array([0, 0, 1, 1, 5, 5, 0])
    orders = sorted(set(itertools.permutations(y)))
    shares = np.array([getattr(naive, method)(x, order) for order in orders]) ** power
    observed = getattr(naive, method)(x, y) ** power
    assert aa.pair(x, y, method).test in ("exact", "table")
    assert aa.pair(x, y, method, pvalue="exact").pvalue == pytest.approx(
        np.mean(shares > observed - 1e-12)
    )
    if method != "theil":
        law = stats.pearson3(stats.skew(shares), shares.mean(), shares.std())
        assert aa.pair(x, y, method, pvalue="pearson3").pvalue == pytest.approx(law.sf(observed))


@EACH
@pytest.mark.parametrize("counts", [[[280, 5], [3, 12]], [[500, 0], [0, 20]], [[9, 4], [8, 1]]])
def test_a_sparse_fourfold_table_gets_its_hypergeometric_tail(method, counts):
    counts = np.array(counts)
    n, row, column = counts.sum(), counts[1].sum(), counts[:, 1].sum()

    def statistic(k):
        cells = np.array([[n - row - column + k, column - k], [row - k, k]])
        return getattr(naive, method)(*naive.rows_of(cells))

    possible = range(min(row, column) + 1)
    reaching = [k for k in possible if statistic(k) >= statistic(counts[1, 1]) - 1e-12]
    found = aa.pair(*naive.rows_of(counts), method)
    assert found.test == "exact"
    assert found.pvalue == pytest.approx(
        stats.hypergeom.pmf(reaching, n, row, column).sum(), rel=1e-9, abs=0
    )


@EACH
def test_a_full_table_gets_the_classic_test(method):
    x, y = np.random.default_rng(0).integers(4, size=(2, 1_000))
    assert aa.pair(x, y, method).test == "asymptotic"


def test_small_skewed_groups_leave_the_f_test():
    rng = np.random.default_rng(1)
    groups, y = np.repeat([0, 1, 2], [2, 3, 95]), rng.lognormal(0, 1.5, 100)
    y[0] = y.max() * 2
    found = aa.pair(groups, y, "eta")
    assert aa.pair(groups, y, "eta", pvalue="asymptotic").pvalue < 1e-6
    assert found.pvalue == pytest.approx(
        aa.pair(groups, y, "eta", pvalue="permutation").pvalue, 0.5
    )
    assert found.pvalue > 0.001


@EACH
def test_perfect_association_leaves_room_for_doubt(method):
    x = np.repeat([0, 1, 2], 10)
    found = aa.pair(x, x, method)
    assert found.statistic == found.ci_high == 1
    assert 0.6 < found.ci_low < 0.99


@EACH
@pytest.mark.parametrize("ci", ["auto", "bootstrap"])
def test_intervals_reach_zero_under_independence(method, ci):
    frame = pd.DataFrame(np.random.default_rng(2).integers(5, size=(150, 16)))
    pairs = frame.assoc.matrix(method, pvalue=None, ci=ci, n_resamples=99).to_frame()
    assert (pairs.ci_low == 0).mean() > 0.92
    assert (pairs.ci_high > 0).all()


@EACH
def test_blocks_allow_for_persistent_categories(method):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.integers(3, size=(960, 10))).where(rng.random((960, 10)) < 0.15)
    frame = frame.ffill().bfill()
    assert (frame.assoc.matrix(method).to_frame().ci_low > 0).mean() > 0.5
    pairs = frame.assoc.matrix(method, block_size=60, n_resamples=99).to_frame()
    assert (pairs.ci_low > 0).mean() < 0.15
    assert (pairs.pvalue <= 0.05).mean() < 0.15


@pytest.mark.parametrize("method", [*ON_CATEGORIES, "mixed"])
def test_thousands_of_levels_need_no_square_array(method):
    rng = np.random.default_rng(4)
    x, y = rng.integers(8_000, size=(2, 40_000))
    x, y = pd.Categorical(x), y if method == "eta" else pd.Categorical(y)
    aa.pair(x[:99] == 1, np.arange(99) % 2, method)  # compiled before memory is traced
    tracemalloc.start()
    found = aa.pair(x, y, method, n_resamples=19)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8_000**2 / 2
    assert found.pvalue > 0.01
    assert found.ci_low == 0


def test_a_two_level_column_has_one_size_on_the_mixed_scale():
    rng = np.random.default_rng(5)
    a, noise, y = rng.normal(size=(3, 200))
    numbers = pd.DataFrame({"a": a > 0, "b": noise < -a, "y": y - a})
    expected = numbers.assoc.matrix("spearman").statistic.abs()
    found = numbers.astype({"a": "category", "b": "category"}).assoc.matrix(
        aa.Mixed(corrected=False)
    )
    np.testing.assert_allclose(found.statistic, expected, atol=1e-12)
    assert found.measure.loc["a"].tolist() == ["cramer", "cramer", "eta"]


@pytest.mark.parametrize("ordered", ["pearson", "kendall", "bicor", aa.Polychoric(3)])
def test_mixed_hands_each_pair_to_its_measure(penguins, ordered):
    found = penguins.assoc.matrix(aa.Mixed(ordered))
    eta = aa.Eta(ranks=ordered != "pearson", corrected=True)
    for x, y, method in (
        ("bill_depth_mm", "year", ordered),
        ("sex", "body_mass_g", eta),
        ("island", "sex", aa.Cramer(corrected=True)),
    ):
        expected = penguins.assoc.pair(x, y, method)
        for name in ("statistic", "pvalue", "ci_low", "ci_high", "n"):
            both = found[name].loc[x, y], found[name].loc[y, x]
            assert both == pytest.approx((expected[name],) * 2, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: aa.Mixed("spearmann"), "Did you mean 'spearman'"),
        (lambda: aa.Mixed("dcor"), "must be a correlation"),
        (lambda: aa.Cramer("yes"), "True or False"),
        (lambda: aa.Eta(ranks=1), "True or False"),
        (lambda: aa.Polychoric(1), "at least 2"),
    ],
)
def test_bad_settings_are_explained(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
