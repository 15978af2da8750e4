"""What distance correlation, HSIC and RV share: their tests, intervals and bounded memory."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import assoc_accessor as aa
from assoc_accessor.methods.shared.gram import forms, intervals, stacks
from assoc_accessor.methods.shared.gram.centring import centre
from tests.methods.gram import naive
from tests.methods.gram.naive import MARGINS, dependent, distances, gaussian, linear
from tests.samples import R_VALUES

MEASURES = {
    "dcor": (aa.Dcor(), distances, False),
    "dcor_unbiased": (aa.Dcor(unbiased=True), distances, True),
    "hsic": (aa.Hsic(), gaussian, False),
    "hsic_unbiased": (aa.Hsic(unbiased=True), gaussian, True),
    "rv": ("rv", linear, False),
}
FIELDS = ("statistic", "pvalue", "ci_low", "ci_high")


def many_pairs(x, y, method, **options):
    x, y = (xr.DataArray(values, dims=("replicate", "time")) for values in (x, y))
    return x.assoc.corr(y, method, n_jobs=1, **options)


@pytest.mark.parametrize("case", [c for c in R_VALUES["cases"] if c["method"] in MEASURES])
def test_matches_r(case):
    data = pd.DataFrame(R_VALUES["datasets"][case["dataset"]])
    test = case["options"].get("test")
    found = data.assoc.pair(case["x"], case["y"], case["method"], pvalue=test, ci=None)
    assert found.statistic == pytest.approx(case["statistic"], rel=1e-9)
    if case["pvalue"] is not None:
        assert found.pvalue == pytest.approx(case["pvalue"], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize(("p", "q"), [(1, 1), (1, 2), (3, 2)])
def test_exact_and_pearson3_tests_equal_enumeration(name, p, q):
    measure, matrix, unbiased = MEASURES[name]
    rng = np.random.default_rng(1)
    x, y = rng.exponential(size=(7, p)), rng.integers(0, 4, (7, q))
    values = naive.cosines_over_all_orders(matrix(x), matrix(y), unbiased)
    exact = aa.pair(x, y, measure)
    assert exact.test == "exact"
    assert exact.pvalue == pytest.approx(np.mean(values >= values[0] - 1e-12))
    expected = naive.pearson3_by_enumeration(matrix(x), matrix(y), unbiased)
    for test in ("pearson3", "asymptotic"):
        assert aa.pair(x, y, measure, pvalue=test).pvalue == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("fast", "slow", "n"),
    [
        (aa.Dcor(), aa.Dcor(metric="cityblock"), 301),
        (aa.Dcor(True), aa.Dcor(True, "cityblock"), 300),
        ("rv", aa.Hsic(linear), 100),
        (aa.Hsic(), aa.Hsic(gaussian), 40),
        (aa.Hsic(), aa.Hsic(gaussian), 400),
        (aa.Hsic(bandwidth=0.01), aa.Hsic(lambda v: gaussian(v, 0.01)), 300),
    ],
)
@pytest.mark.parametrize("margin", ["normal", "cauchy"])
@pytest.mark.parametrize("test", ["pearson3", "permutation"])
def test_fast_forms_give_the_inference_of_full_matrices(fast, slow, n, margin, test):
    x, y = MARGINS[margin](np.random.default_rng(2), (2, n))
    options = {"pvalue": test} | ({"n_resamples": 60} if test == "permutation" else {})
    found, expected = (aa.pair(x, y, measure, **options) for measure in (fast, slow))
    for field in FIELDS:
        if not (fast == aa.Hsic() and field.startswith("ci")):  # the median bandwidth widens it
            assert found[field] == pytest.approx(expected[field], rel=1e-7, abs=1e-11)


def test_long_banded_factors_permute_without_a_matrix():
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(2, 2_001))
    orders = np.array([rng.permutation(x.size) for _ in range(2)], np.int32)
    narrow = forms.banded(x, 0.01)
    for other in (forms.banded(y, 0.02), forms.low_rank(y[:, None])):
        for a, b in ((narrow, other), (other, narrow)):
            expected = [np.vdot(a.matrix(), b.matrix()[np.ix_(rows, rows)]) for rows in orders]
            np.testing.assert_allclose(forms.permuted_product(a, b, orders), expected, rtol=1e-9)


@pytest.mark.parametrize("width", [2, 200])
def test_cheap_cube_trace_is_an_upper_bound(width):
    points = np.random.default_rng(4).normal(size=(300, width))
    form = forms.full(-distances(points).astype(float))
    exact, bound = form.cubes(exact=True)[1], form.cubes(exact=False)[1]
    assert exact <= bound < 1.5 * exact


def test_leaving_out_a_row_is_exact():
    x = dependent(12, "tied")[0]
    centred = centre(stacks.lines(x[None], unbiased=False))
    found = intervals._scales_without_each_row(centred)[0]
    norms = [
        np.sqrt((naive.centred(distances(np.delete(x, i)), True) ** 2).sum()) for i in range(12)
    ]
    np.testing.assert_allclose(found / found[0], (norms[0] / np.array(norms)).astype(float))


@pytest.mark.parametrize("name", MEASURES)
def test_copy_gives_exactly_one(name):
    measure = MEASURES[name][0]
    found = aa.pair(np.arange(7), np.arange(7), measure)
    assert found.statistic == 1.0
    assert found.pvalue < 0.005
    for margin in MARGINS:
        x = dependent(300, margin)[0]
        assert aa.pair(x, x, measure, pvalue=None).statistic == 1.0


@pytest.mark.parametrize("test", ["auto", "asymptotic"])
@pytest.mark.parametrize(
    "measure", [aa.Dcor(True, "precomputed"), aa.Hsic("precomputed", unbiased=True)]
)
def test_equidistant_points_show_nothing(measure, test):
    x = np.ones((10, 10)) - np.eye(10)
    found = aa.pair(x, 2 * x, measure, pvalue=test)
    assert (found.statistic, found.pvalue, found.ci_low, found.ci_high) == (0.0, 1.0, 0.0, 1.0)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("n", [4, 5, 6, 30])
def test_one_odd_row_among_equal_ones(name, n):
    x, y = np.eye(n)[0], np.random.default_rng(5).normal(size=n)
    found = aa.pair(x, y, MEASURES[name][0], pvalue="permutation", n_resamples=500)
    assert found.pvalue > 0.5 / n
    assert (found.statistic == 0.0) == name.endswith("unbiased")
    assert n < 5 or found.ci_high == 1.0


@pytest.mark.parametrize("measure", [aa.Dcor(), aa.Hsic(), "rv", aa.Hsic("laplacian")])
@pytest.mark.parametrize("test", ["auto", "permutation"])
def test_blocks_too_large_to_hold_give_the_same_results(measure, test, monkeypatch):
    df = pd.DataFrame(np.random.default_rng(6).normal(size=(30, 5)))
    options = {"pvalue": test} | ({"n_resamples": 50} if test == "permutation" else {})
    expected = df.assoc.matrix(measure, **options)
    monkeypatch.setattr(stacks, "STACK_BYTES", 4_000)
    found = df.assoc.matrix(measure, **options)
    for field in FIELDS:
        np.testing.assert_allclose(found[field], expected[field], rtol=1e-10)


@pytest.mark.parametrize("name", MEASURES)
def test_auto_leaves_the_curve_only_where_the_law_is_lumpy(name):
    measure, rng = MEASURES[name][0], np.random.default_rng(7)
    assert aa.pair(*rng.normal(size=(2, 50)), measure).test == "pearson3"
    assert aa.pair(*rng.normal(size=(2, 12)), measure).test == "permutation"
    assert aa.pair(*(rng.random((2, 50)) < 0.5), measure).test == "table"
    assert aa.pair(*(rng.random((2, 400)) < 0.02), measure).test == "table"


@pytest.mark.parametrize("method", ["dcor", "hsic", "rv"])
def test_default_test_holds_its_level(method):
    x, y = np.random.default_rng(8).standard_t(8, (2, 3_000, 60))
    assert 0.035 < (many_pairs(x, y, method, ci=None).pvalue <= 0.05).mean() < 0.065


def normal_dcor(rho):
    """Székely, Rizzo & Bakirov's closed form."""

    def covariance(r):
        halved = r * np.arcsin(r / 2) + np.sqrt(4 - r * r)
        return r * np.arcsin(r) + np.sqrt(1 - r * r) - halved + 1

    return np.sqrt(covariance(rho) / covariance(1.0))


def normal_hsic(rho):
    """A ratio of Gaussian integrals."""
    s = 1 + 2 / (2 * 0.6744897501960817**2)  # the median distance is √2 × the quartile

    def covariance(r):
        c = r * (s - 1)
        return (s * s - c * c) ** -0.5 - 2 * (s * s - c * c / 4) ** -0.5 + 1 / s

    return covariance(rho) / covariance(1.0)


POPULATION = {"dcor": normal_dcor, "hsic": normal_hsic, "rv": np.square}


@pytest.mark.parametrize("method", POPULATION)
@pytest.mark.parametrize("rho", [0.0, 0.3, 0.9])
def test_default_interval_covers(method, rho):
    x, noise = np.random.default_rng(9).normal(size=(2, 600, 60))
    found = many_pairs(x, rho * x + np.sqrt(1 - rho**2) * noise, method, pvalue=None)
    truth = POPULATION[method](rho)
    assert 0.92 < ((found.ci_low <= truth + 1e-7) & (truth <= found.ci_high)).mean() < 0.995
    assert ((found.ci_low <= found.statistic) & (found.statistic <= found.ci_high)).all()


@pytest.mark.parametrize("method", ["dcor", "rv"])
def test_block_bootstrap_covers_under_autocorrelation(method):
    x, noise = lfilter([1], [1, -0.7], np.random.default_rng(10).normal(size=(2, 300, 150)))
    found = many_pairs(x, 0.6 * x + 0.8 * noise, method, pvalue=None, block_size=12, n_resamples=80)
    truth = POPULATION[method](0.6)
    assert ((found.ci_low <= truth) & (truth <= found.ci_high)).mean() > 0.88


@pytest.mark.parametrize("name", MEASURES)
def test_bootstrap_roughly_agrees_with_the_jackknife(name):
    x, noise = np.random.default_rng(11).normal(size=(2, 150))
    measure = MEASURES[name][0]
    drawn = aa.pair(x, x + noise, measure, ci="bootstrap", n_resamples=200)
    default = aa.pair(x, x + noise, measure)
    assert (drawn.ci_low, drawn.ci_high) == pytest.approx(
        (default.ci_low, default.ci_high), abs=0.04
    )


def test_subsampling_is_refused_with_the_reason():
    with pytest.raises(ValueError, match="near independence"):
        aa.pair(*dependent(30), "dcor", ci="subsample")
