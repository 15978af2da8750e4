"""`weights=`: whole weights give the statistic of repeated rows, and tests come from the design."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from tests.samples import assert_has_fields, cell, grid_cell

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
    [{}, {"cluster": np.arange(60) // 3, "strata": np.arange(60) // 30}],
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
    series = {k: xr.DataArray(v, dims="time") for k, v in (dict(frame) | design).items()}
    series = {k: xr.DataArray(np.asarray(v), dims="time") for k, v in series.items()}
    field = xr.concat([series["rating"], series["flag"]], "cell").chunk(cell=1)
    weights = xr.DataArray([table().w, table(seed=1).w], dims=["cell", "time"])
    given = {name: series[name] for name in design}
    found = field.assoc.corr(series["gaps"], method, weights=weights, **given).compute()
    assert_has_fields(grid_cell(found, cell=0), pair, 1e-6)
