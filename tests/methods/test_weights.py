"""`weights=`: whole weights give the statistic of repeated rows, and tests come from the design."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from assoc_accessor.methods.shared.gram import stacks
from benchmarks.calibration.weights import coverage, simulate
from tests.samples import assert_has_fields, assert_same, cell, grid_cell

pytestmark = pytest.mark.filterwarnings("ignore:Λ is unreliable")

SIGNED = ["kendall", "lambda", "bicor", "polychoric"]
UNSIGNED = ["cramer", "theil", "eta", "dcor", "hsic", "cca", "rv"]
VARIANTS = [
    aa.Lambda(outer="median"),
    aa.Lambda(inner="mean"),
    aa.Eta(ranks=True),
    aa.Mixed(corrected=False),
    aa.Dcor(metric="cityblock"),
    aa.Hsic(kernel="laplacian"),
    aa.Hsic(bandwidth=0.01),
]
SURVEY = {"cluster": np.arange(60) // 3, "strata": np.arange(60) // 30}
ALONE = {"pvalue": None, "ci": None}


def table(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(5, rows)) + rng.normal(size=rows)
    return pd.DataFrame(
        {
            "smooth": z[0],
            "rating": np.digitize(z[1], (-1, 0, 1)),
            "zeros": np.maximum(z[2], 0.5),
            "gaps": np.where(rng.random(rows) < 0.2, np.nan, np.exp(z[3])),
            "flag": np.where(rng.random(rows) < 0.1, np.nan, z[4] > 0),
            "w": rng.integers(0, 5, rows),
        }
    )


def columns_for(method):
    on_levels = method in ("cramer", "theil", "eta") or isinstance(method, aa.Eta)
    frame = table()
    return (
        frame.assign(**frame[["smooth", "zeros", "gaps"]].clip(-2, 2).round())
        if on_levels
        else frame
    )


@pytest.mark.parametrize("method", ["pearson", "spearman", *SIGNED, *UNSIGNED, *VARIANTS], ids=str)
def test_whole_weights_repeat_rows_and_only_their_ratios_matter(method):
    frame = columns_for(method)
    weights = frame.pop("w")
    repeated = frame.loc[frame.index.repeat(weights)].assoc.matrix(method, **ALONE).statistic
    for scale in (1, 1e-3 / 7):
        found = frame.assoc.matrix(method, weights=scale * weights, **ALONE).statistic
        np.testing.assert_allclose(found, repeated, atol=1e-8)


@pytest.mark.parametrize("method", ["dcor", "hsic", "cca", "rv"])
def test_blocks_repeat_rows_too(method):
    frame, blocks = table(), (["smooth", "gaps"], ["rating", "zeros", "flag"])
    repeated = frame.loc[frame.index.repeat(frame.w)].assoc.pair(*blocks, method, **ALONE)
    found = frame.assoc.pair(*blocks, method, weights="w")
    assert found.statistic == pytest.approx(repeated.statistic)
    assert found.ci_low <= found.statistic <= found.ci_high
    assert found.pvalue < 0.2


@pytest.mark.parametrize("method", ["cramer", "eta"])
def test_a_correction_counts_the_effective_rows(method):
    frame, corrected = columns_for(method), getattr(aa, method.title())(corrected=True)
    equal = frame.assoc.pair("rating", "smooth", corrected, weights=np.full(60, 7.0))
    assert equal.statistic == pytest.approx(
        frame.assoc.pair("rating", "smooth", corrected).statistic
    )


@pytest.mark.parametrize("method", [*SIGNED, *UNSIGNED, "mixed"])
@pytest.mark.parametrize(
    "design",
    [{}, pytest.param(SURVEY, marks=pytest.mark.slow)],
    ids=["rows", "survey"],
)
def test_tables_fields_and_dask_agree(method, design):
    frame = columns_for(method)[["rating", "gaps", "flag", "w"]]
    pair = frame.assoc.pair("rating", "gaps", method, weights="w", **design)
    assert pair.ci_low <= pair.statistic <= pair.ci_high
    assert 0 < pair.pvalue < 1
    assert pair.test == ("wild" if method in UNSIGNED else "jackknife")
    matrix = frame.assoc.matrix(method, weights=3 * frame.pop("w"), chunks=2, **design).compute()
    assert_has_fields(cell(matrix, "rating", "gaps"), pair, 1e-6)
    series = {
        k: xr.DataArray(np.asarray(v), dims="time") for k, v in (dict(frame) | design).items()
    }
    field = xr.concat([series["rating"], series["flag"]], "cell").chunk(cell=1)
    weights = xr.DataArray([table().w, table(seed=1).w], dims=["cell", "time"])
    given = {name: series[name] for name in design}
    found = field.assoc.corr(series["gaps"], method, weights=weights, **given).compute()
    assert_has_fields(grid_cell(found, cell=0), pair, 1e-6)


@pytest.mark.parametrize("method", ["pearson", "spearman", "mixed", "cramer"])
def test_gaps_give_the_result_of_the_complete_rows(method):
    frame = columns_for(method)
    matrix = frame.assoc.matrix(method, weights="w")
    for x, y in (("smooth", "gaps"), ("rating", "gaps"), ("gaps", "flag")):
        rows = frame[frame.w > 0].dropna(subset=[x, y])
        assert_has_fields(cell(matrix, x, y), rows.assoc.pair(x, y, method, weights="w"), 1e-8)


@pytest.mark.parametrize("method", ["kendall", "bicor"])
def test_each_row_is_its_own_cluster(method):
    frame = table(200).query("w > 0")
    by_rows = frame.assoc.pair("smooth", "rating", method, weights="w")
    named = frame.assoc.pair("smooth", "rating", method, weights="w", cluster=frame.index)
    assert [by_rows.ci_low, by_rows.ci_high] == pytest.approx([named.ci_low, named.ci_high], 1e-4)
    assert by_rows.pvalue == pytest.approx(named.pvalue, rel=1e-2)


@pytest.mark.parametrize("method", ["cramer", "theil", "eta", "dcor", "rv"])
def test_the_jackknife_leaves_out_each_row(method):
    frame = columns_for(method).iloc[:30]
    equal = {"weights": np.full(30, 2.0), "pvalue": None}
    by_rows = frame.assoc.pair("rating", "smooth", method, ci="influence", **equal)
    named = frame.assoc.pair(
        "rating", "smooth", method, ci="influence", cluster=frame.index, **equal
    )
    assert by_rows.ci_high == pytest.approx(named.ci_high)


@pytest.mark.parametrize("method", ["kendall", "bicor", "cramer", "eta", "dcor"])
def test_weights_that_follow_the_values_keep_the_level_and_the_coverage(method):
    null = simulate(method, "concordant", "rated", 0.0, 800, ci=None)
    assert 0.025 <= (null["pvalue"] <= 0.05).mean() <= 0.07
    assert coverage(method, "concordant", "rated", 300) >= 0.92


@pytest.mark.slow
@pytest.mark.parametrize("method", [*SIGNED, *UNSIGNED])
@pytest.mark.parametrize("design", ["uneven", "tails", "survey"])
def test_other_designs_keep_the_level(method, design):
    null = simulate(method, design, "rated", 0.0, 500, ci=None)
    assert 0.02 <= (null["pvalue"] <= 0.05).mean() <= 0.075


@pytest.mark.parametrize("method", ["kendall", "bicor"])
def test_differences_and_contrasts_are_weighted(method):
    frame = table().assign(group=np.arange(60) % 2)
    repeated = frame.loc[frame.index.repeat(frame.w)].reset_index()
    for call in (
        lambda f, **k: f.assoc.difference(("smooth", "gaps"), ("smooth", "zeros"), method, **k),
        lambda f, **k: f.assoc.pair("smooth", "gaps", method, by="group", contrast=(0, 1), **k),
    ):
        found = call(frame, weights="w")
        assert found.statistic == pytest.approx(call(repeated, **ALONE).statistic)
        assert found.ci_low < found.statistic < found.ci_high


@pytest.mark.parametrize("method", ["bicor", "cramer", "eta", "cca", "rv"])
def test_linear_covariates_are_weighted_too(method):
    frame = columns_for(method)
    given = {"covariates": "zeros", "conditioning": "linear"}
    repeated = frame.loc[frame.index.repeat(frame.w)].reset_index()
    found = frame.assoc.pair("rating", "smooth", method, weights="w", **given)
    expected = repeated.assoc.pair("rating", "smooth", method, **given, **ALONE)
    assert found.statistic == pytest.approx(expected.statistic)


@pytest.mark.parametrize("method", ["kendall", "cramer", "dcor"])
def test_a_perfect_sample_does_not_show_a_perfect_association(method):
    x = np.arange(30) % 5
    found = aa.pair(x, x, method, weights=1 + np.arange(30) % 4)
    assert 0.5 < found.ci_low < 0.99 < found.statistic == found.ci_high


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("xi", {}, "cannot use weights; the methods that can are .*'kendall'"),
        ("dcor_unbiased", {}, "cannot use weights"),
        (aa.Dcor(metric="mahalanobis"), {}, "unweighted rows"),
        (aa.Hsic(kernel="precomputed"), {}, "precomputed"),
        ("bicor", {"pvalue": "asymptotic"}, "does not allow for weights.*'jackknife'"),
        ("kendall", {"slope": "yx"}, "no weighted slope"),
    ],
)
def test_what_cannot_be_weighted_is_refused(method, options, message):
    with pytest.raises(ValueError, match=message):
        table().assoc.pair("smooth", "gaps", method, weights="w", **options)


@pytest.mark.parametrize("method", ["dcor", "hsic"])
def test_blocks_too_large_to_hold_go_pair_by_pair(method, monkeypatch):
    whole = table().assoc.matrix(method, weights="w")
    monkeypatch.setattr(stacks, "STACK_BYTES", 1)
    assert_same(table().assoc.matrix(method, weights="w"), whole, 1e-9)
