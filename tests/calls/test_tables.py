"""The pandas accessors and their results."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import assoc_accessor as aa
from assoc_accessor.engine import plan, tiling
from tests.samples import (
    FEW_DRAWS,
    METHODS,
    STATISTIC_ONLY,
    assert_has_fields,
    assert_same,
    cell,
    messy_table,
)

EVERY_METHOD = pytest.mark.parametrize("method", METHODS)


@EVERY_METHOD
def test_every_call_gives_what_the_lone_pair_gives(method):
    frame = messy_table()
    matrix = frame.assoc.matrix(method, **FEW_DRAWS)
    across = frame[["c0", "c1"]].assoc.matrix(method, other=frame[["c2", "c5"]], **FEW_DRAWS)
    rows = frame.assoc.corrwith("c5", method, **FEW_DRAWS)
    assert list(rows.index) == ["c0", "c1", "c2", "c3", "c4"]
    for x, y in (("c0", "c2"), ("c0", "c5"), ("c1", "c2"), ("c1", "c5")):
        complete = frame[[x, y]].dropna()
        pair = aa.pair(complete[x].to_numpy(), complete[y].to_numpy(), method, **FEW_DRAWS)
        assert_has_fields(cell(matrix, x, y), pair)
        assert_has_fields(cell(across, x, y), pair)
        assert_same(frame[x].assoc.corr(frame[y][::-1], method, **FEW_DRAWS), pair)
    assert_has_fields(rows.loc["c1"], pair)


@EVERY_METHOD
def test_the_diagonal_is_measured_but_not_tested(method):
    frame = messy_table(columns=4)
    matrix = frame.assoc.matrix(method, **FEW_DRAWS)
    alone = aa.pair(frame.c3, frame.c3, method, **STATISTIC_ONLY)
    assert matrix.statistic.loc["c3", "c3"] == pytest.approx(alone.statistic, rel=1e-12)
    for name in ("pvalue", "ci_low", "ci_high", "test"):
        assert pd.isna(np.diag(matrix[name])).all()


@EVERY_METHOD
@pytest.mark.parametrize("adjust", ["bonferroni", "bh"])
def test_top_is_the_head_of_the_sorted_matrix(method, adjust):
    frame = messy_table(columns=5)
    everything = frame.assoc.matrix(method, adjust=adjust, **FEW_DRAWS)
    pairs = everything.to_frame()
    strength = pairs.statistic.abs() if everything.attrs["signed"] else pairs.statistic
    expected = pairs.loc[strength.nlargest(3).index].reset_index(drop=True)
    found = frame.assoc.top(3, method, adjust=adjust, **FEW_DRAWS)
    if adjust == "bh" and (pairs.test == "permutation").any():
        # The losers were never permuted, so they count as p = 1.
        assert (found.pop("pvalue_adjusted") >= expected.pop("pvalue_adjusted") - 1e-12).all()
    assert_same(found, expected)


def test_top_gives_no_more_pairs_than_exist():
    assert len(messy_table(columns=4).assign(flat=1).assoc.top(100)) == 6
    assert messy_table()[["c0"]].assoc.top(3, adjust="bh").empty


def test_top_resamples_the_winners_alone():
    calls = []

    def counted(x, y):
        calls.append(1)
        return np.corrcoef(x, y)[0, 1]

    messy_table().assoc.top(2, counted, ci=None, n_resamples=99)
    assert len(calls) == 6 * 6 + 2 * (1 + 64 + 99)  # a statistic, its trial shuffles and its draws


def test_a_matrix_of_many_tiles_matches_numpy():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1100)))
    expected = np.corrcoef(frame.to_numpy().T)
    np.testing.assert_allclose(frame.assoc.matrix(**STATISTIC_ONLY).statistic, expected, atol=1e-14)
    strongest = np.sort(np.abs(expected[np.triu_indices(1100, 1)]))[::-1][:20]
    np.testing.assert_allclose(frame.assoc.top(20).statistic.abs(), strongest)


def test_pearson_s_matrix_is_exactly_symmetric():
    for frame in (messy_table(columns=40), messy_table(columns=40).dropna()):
        statistic = frame.assoc.matrix(**STATISTIC_ONLY).statistic
        assert statistic.equals(statistic.T)


def test_the_two_directions_of_lambda_trade_places():
    matrix = messy_table().assoc.matrix("lambda")
    np.testing.assert_array_equal(matrix.lambda_yx, matrix.lambda_xy.T)
    np.testing.assert_array_equal(matrix.pvalue_yx, matrix.pvalue_xy.T)
    assert matrix.lambda_yx.loc["c0", "c2"] != matrix.lambda_xy.loc["c0", "c2"]


def test_penguins(penguins):
    with pytest.warns(aa.AssocWarning, match="year"):
        matrix = penguins.assoc.matrix(method="lambda", adjust="bh")
    assert set(matrix.skipped) == {"species", "island", "sex"}
    assert matrix.n.loc["year", "body_mass_g"] == 342
    assert list(matrix.to_frame().columns[:7]) == [
        *("x", "y", "statistic", "pvalue", "pvalue_adjusted", "ci_low", "ci_high")
    ]
    assert len(matrix.to_frame()) == 10
    assert len(penguins.assoc.matrix("xi", **STATISTIC_ONLY).to_frame()) == 20
    assert set(penguins.assoc.corrwith("year").attrs["skipped"]) == set(matrix.skipped)


@pytest.mark.parametrize("adjust", ["bh", "by", "holm", "bonferroni"])
def test_adjustment_counts_each_distinct_test_once(adjust):
    pairs = messy_table(columns=9).assign(flat=0).assoc.matrix(adjust=adjust).to_frame()
    assert pairs.pvalue_adjusted.isna().equals(pairs.pvalue.isna())
    pairs = pairs.dropna().sort_values("pvalue")
    p = pairs.pvalue.to_numpy()
    expected = {
        "bh": stats.false_discovery_control(p),
        "by": stats.false_discovery_control(p, method="by"),
        "holm": [max((36 - j) * p[j] for j in range(i + 1)) for i in range(36)],
        "bonferroni": 36 * p,
    }[adjust]
    np.testing.assert_allclose(pairs.pvalue_adjusted, np.minimum(expected, 1), rtol=1e-12)


def test_fields_that_are_switched_off_are_absent():
    found = aa.pair([1, 2, 3, 5], [2, 1, 4, 6], **STATISTIC_ONLY)
    assert found.fields == ("statistic", "n")
    assert not hasattr(found, "pvalue")
    with pytest.raises(KeyError, match="It has 'statistic', 'n'"):
        found["ci_low"]


def test_a_pair_reads_like_scipy_s_result():
    found = aa.pair([1, 2, 3, 5], [2, 1, 4, 6])
    assert tuple(found) == (found[0], found[1]) == (found["statistic"], found.pvalue)


@pytest.mark.parametrize(
    "method", ["pearson", "spearman", "kendall", "dcor", "hsic", "cca", "rv", "hhg"]
)
def test_seven_points_in_line_are_significant(method):
    found = aa.pair(range(7), range(7), method)
    assert found.statistic == (160 if method == "hhg" else 1)
    assert found.pvalue < 0.005


def test_min_periods_blanks_short_pairs_alone():
    matrix = messy_table().assoc.matrix(min_periods=40)
    assert matrix.statistic.isna().equals(matrix.n < 40)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "hhg"])
def test_a_one_sided_test_gets_a_one_sided_interval(method):
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    both = aa.pair(x, x + noise, method, pvalue=None, confidence_level=0.9)
    one = aa.pair(x, x + noise, method, pvalue=None, alternative="greater")
    assert (one.ci_low, one.ci_high) == pytest.approx((both.ci_low, 1))


def test_a_function_is_a_method():
    frame = messy_table(columns=4)
    drawn = {"pvalue": "permutation", "ci": "bootstrap", "n_resamples": 99}

    def spoiling(x, y):
        x -= x.mean()
        return np.corrcoef(x, y)[0, 1]

    found, expected = frame.assoc.matrix(spoiling, n_resamples=99), frame.assoc.matrix(**drawn)
    assert_has_fields(cell(found, "c0", "c3"), frame.assoc.pair("c0", "c3", **drawn))
    np.testing.assert_allclose(found.statistic, expected.statistic)
    with pytest.raises(TypeError, match="must return one real number"):
        frame.assoc.pair("c0", "c1", stats.pearsonr)


@pytest.mark.parametrize("pvalue", ["permutation", "exact"])
def test_a_function_s_null_law_need_not_be_centred_on_zero(pvalue):
    x = np.array([1.0, 2, 4, 5, 7, 10, 11])
    assert aa.pair(x, x, lambda a, b: np.abs(a - b).mean(), pvalue=pvalue, ci=None).pvalue < 0.01
    assert aa.pair(x, 20 - x, np.dot, pvalue=pvalue, ci=None).pvalue < 0.01


def test_blocks_that_do_not_fit_are_prepared_again(monkeypatch):
    frame, method = messy_table(columns=7), aa.Dcor(metric="cityblock")
    expected = frame.assoc.matrix(method), frame.assoc.top(5, method)
    monkeypatch.setattr(plan, "_BLOCK_BYTES", 2 * 8 * 40**2)
    monkeypatch.setattr(tiling, "_KEPT_BYTES", 0)
    assert_same(frame.assoc.matrix(method), expected[0])
    assert_same(frame.assoc.top(5, method), expected[1])


def test_compare_shows_which_measure_sees_what():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 200)
    shapes = {"parabola": x**2, "sine": np.sin(6 * np.pi * x), "cosine": np.cos(6 * np.pi * x)}
    frame = pd.DataFrame(shapes) + rng.normal(0, 0.05, (200, 3))
    frame = frame.assign(x=x, noise=rng.normal(size=200))
    for shape in shapes:
        sizes = frame.assoc.compare("x", shape, **STATISTIC_ONLY).statistic.abs()
        assert sizes["xi"] > 0.4 + sizes[["pearson", "spearman", "kendall"]].max()
    table = frame.assoc.compare("x", "noise", **FEW_DRAWS)
    assert list(table.index) == METHODS[: METHODS.index("rv") + 1]
    assert table.statistic.drop("hhg").abs().max() < 0.2


def test_compare_says_which_methods_cannot_take_the_call():
    table = messy_table().assoc.compare(["c0", "c1"], "c2", **STATISTIC_ONLY)
    assert list(table.index) == list(aa.methods().query("multivariate").index)
    assert table.attrs["skipped"]["kendall"] == "It relates single columns."


def test_results_survive_pickle_and_files(tmp_path):
    frame = messy_table(columns=3).set_axis([("a", 1), 2, "é"], axis=1)
    matrix = frame.assoc.matrix("lambda", adjust="holm", rng=np.random.default_rng(1))
    assert_same(pickle.loads(pickle.dumps(matrix)), matrix)
    assert matrix.compute() is matrix
    matrix.to_xarray().to_netcdf(tmp_path / "m.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "m.nc"), matrix.to_xarray())
    table = messy_table().assign(text="a").assoc.top(3)
    table.to_parquet(tmp_path / "top.parquet")
    assert_same(pd.read_parquet(tmp_path / "top.parquet"), table)
