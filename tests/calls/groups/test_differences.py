"""`contrast=` and `difference`, against R's cocor and the two associations themselves."""

import json
import math
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from assoc_accessor.engine.tile.blocks import prepare_block
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.protocols import LeftOut
from assoc_accessor.inputs.options.plans import make_plan
from tests.calls.time.series import field, index, rejected
from tests.samples import (
    FEW_DRAWS,
    METHODS,
    STATISTIC_ONLY,
    assert_has_fields,
    assert_same,
    cell,
    grid_cell,
    messy_table,
)

CASES = json.loads((Path(__file__).parents[2] / "reference/difference_values.json").read_text())
CONTRAST = {"by": "g", "contrast": ("b", "a")}


def grouped(rows=120):
    return messy_table(rows, 4).assign(g=np.random.default_rng(1).choice(list("aabc"), rows))


@pytest.mark.parametrize("case", CASES["cases"], ids=lambda case: case["name"])
def test_pearson_matches_cocor(case):
    frame, expected = pd.DataFrame(case["inputs"]), case["expected"]
    if "g" in frame:
        found, test = frame.assoc.pair("x", "y", by="g", contrast=("a", "b")), "fisher"
    elif "m" in frame:
        found, test = frame.assoc.difference(("j", "k"), ("h", "m")), "steiger"
    else:
        found, test = frame.assoc.difference(("j", "k"), ("j", "h")), "williams"
        assert_same(frame.assoc.difference(("k", "j"), ("h", "j")), found)
        arrays = frame.to_xarray()
        assert_has_fields(
            grid_cell(arrays.j.assoc.difference(arrays.k, arrays.h, dim="index")), found
        )
    names = ["difference", "r1", "r2", f"{test}_pvalue", "zou_low", "zou_high"]
    fields = ["statistic", "first", "second", "pvalue", "ci_low", "ci_high"]
    np.testing.assert_allclose([found[f] for f in fields], [expected[n] for n in names], rtol=1e-8)
    assert found.n == expected.get("n", expected.get("n1", 0) + expected.get("n2", 0))


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_short_cuts_leave_each_row_out_exactly(method):
    x, y = np.random.default_rng(0).normal(size=(2, 25)).round(1)
    plan = make_plan(method, {}, {})
    a, b = (prepare_block(plan, values[None]).columns for values in (x, y))
    batch = Batch(plan.method.estimator, plan.options, map, a, b, Pairs((1, 1)), np.array([25]))
    found = batch.estimator.get(LeftOut).values(
        batch.having(estimates=batch.estimator.compute(batch))
    )
    left = [pd.Series(x).drop(row).corr(pd.Series(y), method) for row in range(25)]
    np.testing.assert_allclose(found[0], left)


@pytest.mark.filterwarnings("ignore::assoc_accessor.AssocWarning")
@pytest.mark.parametrize("method", METHODS)
def test_every_measure_gives_the_difference_of_its_groups(method):
    frame = grouped()
    if method in ("cramer", "theil", "eta", "polychoric"):
        frame.iloc[:, :4] = np.sign(frame.iloc[:, :4])
    each = frame.assoc.matrix(method, by="g", **STATISTIC_ONLY).statistic
    found = frame.assoc.matrix(method, **CONTRAST, **STATISTIC_ONLY)
    for name, expected in (("first", each.loc["b"]), ("statistic", each.loc["b"] - each.loc["a"])):
        pd.testing.assert_frame_equal(found[name], expected, atol=1e-6)
    if method not in ("mixed", "polychoric"):
        complete = frame[["c0", "c2", "c1", "c3"]].dropna()
        terms = [
            complete.assoc.pair(*pair, method, **STATISTIC_ONLY).statistic
            for pair in (("c0", "c2"), ("c1", "c3"))
        ]
        paired = frame.assoc.difference(("c0", "c2"), ("c1", "c3"), method, **STATISTIC_ONLY)
        assert (paired.first, paired.second) == pytest.approx(terms)


@pytest.mark.parametrize("method", ["pearson", "spearman", "lambda", "bicor"])
def test_a_contrast_is_one_answer_in_every_call(method):
    frame, options = grouped().drop(columns="c1"), {**CONTRAST, "adjust": "holm"}
    matrix = frame.assoc.matrix(method, **options)
    assert_has_fields(
        cell(matrix, "c0", "c3"), frame.assoc.pair("c0", "c3", method, **CONTRAST), 1e-9
    )
    pairs = matrix.to_frame()
    best = pairs.loc[pairs.statistic.abs().nlargest(2).index].reset_index(drop=True)
    assert_same(frame.assoc.top(2, method, **options), best, 1e-9)
    parted = dd.from_pandas(frame, 3)
    assert_same(parted.assoc.matrix(method, **options).compute(), matrix, 1e-9)
    assert_same(parted.assoc.top(2, method, **options).compute(), best, 1e-9)
    data = frame.to_xarray().set_coords("g")
    for source in (data, data.chunk(index=50)):
        found = source.assoc.matrix(method, dim="index", **options)
        np.testing.assert_allclose(found.pvalue_adjusted, matrix.pvalue_adjusted)
    swapped = frame.assoc.matrix(method, by="g", contrast=("a", "b"))
    np.testing.assert_allclose(swapped.ci_low, -matrix.ci_high)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"remove": "season", "autocorrelation": "ar1", "step": "month"},
        {"block_size": 6, **FEW_DRAWS},
    ],
)
def test_which_forecast_follows_the_observations_better(method, options):
    observed = field(phi=0.5, gaps=0.02, cells=3)
    new, old = observed + field(seed=3, cells=3) / 2, index(150, seed=4)
    found = observed.assoc.difference(new, old, method, **options)
    assert (found.ci_low > 0.2).all()
    frame = pd.DataFrame({"o": observed[:, 1].to_pandas(), "new": new[:, 1], "old": old[:120]})
    pair = frame.assoc.difference(("o", "new"), ("o", "old"), method, **options)
    assert_has_fields(grid_cell(found, cell=1), pair, 1e-9)
    assert_same(
        dd.from_pandas(frame, 2)
        .assoc.difference(("o", "new"), ("o", "old"), method, **options)
        .compute(),
        pair,
    )
    lazy = observed.chunk(time=50).assoc.difference(old, new.chunk(cell=2), method, **options)
    np.testing.assert_allclose(lazy.statistic, -found.statistic)


def test_a_difference_in_each_group_and_window():
    frame, pairs = grouped(), (("c0", "c1"), ("c0", "c2"))
    found = frame.assoc.difference(*pairs, "spearman", by="g")
    assert_has_fields(found.loc["b"], frame[frame.g == "b"].assoc.difference(*pairs, "spearman"))
    moving = frame.assoc.pair("c0", "c1", window=60, min_periods=30, **CONTRAST)
    rows = frame[frame.g != "c"][-60:]
    assert_has_fields(moving.iloc[-1], rows.assoc.pair("c0", "c1", **CONTRAST))


def test_covariates_cost_each_group_a_degree_of_freedom():
    frame = grouped().dropna()
    each = frame.assoc.pair("c0", "c1", by="g", covariates="c2")
    z = (np.arctanh(each.statistic["b"]) - np.arctanh(each.statistic["a"])) / (
        1 / (each.n[:2] - 4)
    ).sum() ** 0.5
    found = frame.assoc.pair("c0", "c1", covariates="c2", alternative="less", **CONTRAST)
    assert found.pvalue == pytest.approx(0.5 + math.erf(z / 2**0.5) / 2)
    weighted = frame.assoc.pair("c0", "c1", "spearman", weights=np.ones(len(frame)), **CONTRAST)
    assert weighted.pvalue == pytest.approx(
        frame.assoc.pair("c0", "c1", "spearman", **CONTRAST).pvalue
    )


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall", "lambda"])
@pytest.mark.slow
def test_equal_associations_of_heavy_tails_hold_the_level(method):
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(3, 200, 1_500)) + rng.normal(size=(200, 1_500))) / np.sqrt(
        rng.chisquare(3, (200, 1_500))
    )
    x, y, z = (xr.DataArray(one, dims=["time", "run"]) for one in values)
    robust = {"pvalue": "robust", "ci": "robust"}
    for found in (
        x.assoc.corr(y, method, by=np.arange(200) < 50, contrast=(True, False), **robust),
        x[:50].assoc.difference(y[:50], z[:50], method, **robust),
    ):
        assert 0.03 < rejected(found) < 0.07
        assert ((found.ci_low < 0) & (found.ci_high > 0)).mean() > 0.92


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.filterwarnings("ignore:The rows are not independent")
def test_a_difference_allows_for_persistence(method):
    common = field(240, 1_000, phi=0.7, seed=9)
    x, y, z = (common + field(240, 1_000, phi=0.7, seed=seed) for seed in range(3))
    halves = {"by": np.arange(240) < 100, "contrast": (True, False)}
    for call in (
        lambda **o: x.assoc.difference(y, z, method, **o),
        lambda **o: x.assoc.corr(y, method, **halves, **o),
    ):
        assert rejected(call()) > 0.15
        assert 0.03 < rejected(call(autocorrelation="ar1")) < 0.075


def test_shuffled_groups_serve_a_measure_with_no_sign():
    rng = np.random.default_rng(0)
    x, g = rng.normal(size=90), np.repeat(["a", "b"], [60, 30])
    frame = pd.DataFrame({"x": x, "same": x**2 + rng.normal(size=90), "g": g})
    frame["differs"] = np.where(g == "b", x, 0) + rng.normal(size=90) / 4
    with pytest.raises(ValueError, match=r'no sign.*pvalue="permutation" and ci=None'):
        frame.assoc.corrwith("x", "dcor", **CONTRAST)
    found = frame.assoc.corrwith(
        "x", "dcor", pvalue="permutation", ci=None, n_resamples=99, **CONTRAST
    )
    assert found.pvalue["differs"] <= 0.02 < 0.1 < found.pvalue["same"]


def test_bad_differences_are_explained():
    frame = grouped()
    for source in (frame, dd.from_pandas(frame.astype({"g": "category"}), 2)):
        with pytest.raises(ValueError, match=r"the group 'd'.*Choose two of 'a', 'b', 'c'"):
            source.assoc.matrix(by="g", contrast=("a", "d"))
    with pytest.raises(ValueError, match="Pass by="):
        frame.assoc.matrix(contrast=("a", "b"))
    with pytest.raises(ValueError, match="two different groups"):
        frame.assoc.matrix(by="g", contrast="ab")
    with pytest.raises(ValueError, match="the same pair"):
        frame.assoc.difference(("c0", "c1"), ("c1", "c0"))
    with pytest.raises(TypeError, match="holds text"):
        frame.assoc.difference(("c0", "c1"), ("c0", "g"))
    with pytest.raises(ValueError, match="not for two equal ones"):
        frame.assoc.difference(("c0", "c1"), ("c0", "c2"), pvalue="permutation")
    tiny = frame.assign(g=["b", *["a"] * 119]).assoc.pair("c0", "c1", "kendall", **CONTRAST)
    assert isinstance(tiny, aa.Pair)
    assert np.isnan(tiny.statistic)


def test_infinity_in_the_second_pair_is_not_blamed_on_the_first():
    frame = grouped().fillna(0.0)
    frame.loc[3, "c2"] = np.inf
    with pytest.warns(aa.AssocWarning, match="or the second pair"):
        assert np.isnan(frame.assoc.difference(("c0", "c1"), ("c0", "c2")).statistic)


def test_heavy_tails_are_pointed_to_robust():
    rng = np.random.default_rng(1)
    light = pd.DataFrame(rng.normal(size=(400, 2)) + rng.normal(size=(400, 1)))
    heavy = light / np.sqrt(rng.chisquare(3, (400, 1)))
    halves = {"by": np.arange(400) % 2, "contrast": (0, 1)}
    assert "robust" in repr(heavy.assoc.matrix(**halves))
    assert "heavy tails" not in repr(light.assoc.matrix(**halves))
    assert "heavy tails" not in repr(heavy.assoc.matrix(pvalue="robust", ci="robust", **halves))
