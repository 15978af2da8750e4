"""Each pair given all the other columns."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from tests.samples import assert_has_fields, assert_same, cell, messy_table

BOTH = pytest.mark.parametrize("method", ["pearson", "spearman"])
GROUPS = pd.Series(np.resize(list("abc"), 90), name="group")


@BOTH
@pytest.mark.parametrize("columns", [2, 5])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pvalue": None, "ci": None},
        {"alternative": "less", "confidence_level": 0.8},
        {"weights": np.linspace(0.2, 2, 90)},
        {"covariates": [GROUPS]},
        {"autocorrelation": "ar1"},
        {"pvalue": "permutation", "ci": "bootstrap", "n_resamples": 19},
        {"pvalue": "robust", "ci": "robust"},
        {"pvalue": "robust", "ci": "robust", "weights": np.linspace(0.2, 2, 90)},
        {"min_periods": 89},
    ],
)
def test_a_cell_is_the_pair_with_the_others_as_covariates(method, columns, options):
    frame = messy_table(90, columns)
    found = frame.assoc.matrix(method, partial=True, **options)
    for x, y in (("c0", "c1"), frame.columns[-2:]):
        others = [*options.get("covariates", []), *map(frame.get, frame.columns.drop([x, y]))]
        expected = frame.assoc.pair(x, y, method, **options | {"covariates": others or None})
        assert_has_fields(cell(found, x, y), expected, 1e-9)


@BOTH
def test_top_dask_and_groups(method):
    frame, options = messy_table(90, 5), {"partial": True, "adjust": "bh"}
    whole = frame.assoc.matrix(method, **options)
    assert "partial" in repr(whole)
    pairs = whole.to_frame()
    best = pairs.loc[pairs.statistic.abs().nlargest(3).index].reset_index(drop=True)
    assert_same(frame.assoc.top(3, method, **options), best)
    parted = dd.from_pandas(frame, npartitions=3)
    for table, cut in ((frame, {"chunks": 2}), (parted, {})):
        assert_same(table.assoc.matrix(method, **cut, **options).compute(), whole)
        assert_same(table.assoc.top(3, method, **cut, **options).compute(), best)
    grouped = frame.assoc.top(2, method, partial=True, by=GROUPS)
    alone = frame[GROUPS == "c"].assoc.top(2, method, partial=True)
    np.testing.assert_allclose(grouped.pvalue[-2:], alone.pvalue)
    assert_same(parted.assoc.top(2, method, partial=True, by=GROUPS).compute(), grouped)


@pytest.mark.parametrize("chunks", [None, {"time": 30, "cell": 1}])
def test_variables_in_each_cell(chunks):
    frames = [messy_table(90, 4, seed) for seed in range(2)]
    frames.append(frames[0] * np.nan)
    data = xr.concat([frame.rename_axis("time").to_xarray() for frame in frames], "cell")
    found = (data.chunk(chunks) if chunks else data).assoc.matrix(partial=True).compute()
    expected = frames[1].assoc.matrix(partial=True)
    np.testing.assert_allclose(found.pvalue.isel(cell=1), expected.pvalue)
    assert found.statistic.isel(cell=2).isnull().all()
    cells = data.isel(cell=1).to_dataarray()
    cells = cells.chunk(time=30) if chunks else cells
    np.testing.assert_allclose(cells.assoc.matrix(partial=True).pvalue, expected.pvalue)
    with pytest.warns(aa.AssocWarning, match="determine one"):
        assert data.assign(c4=data.c0).assoc.matrix(partial=True).statistic.isnull().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(total=f.c0 + f.c2), "'total' is determined by 'c0', 'c2'"),
        (lambda f: f.assign(flat=1.0), "nothing varies in 'flat'"),
        (
            lambda f: f.assign(c1=f.c1.where(f.index < 4)),
            "needs 7 rows.*Most gaps, 36, are in 'c1'",
        ),
    ],
)
def test_a_table_with_no_inverse_is_explained(change, message):
    frame = change(messy_table())
    for table in (frame, dd.from_pandas(frame, npartitions=2)):
        with pytest.raises(ValueError, match=message):
            table.assoc.matrix(partial=True).compute()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.assoc.matrix("theil", partial=True), "can are 'pearson', 'spearman'"),
        (lambda f: f.assoc.matrix(other=f[["c0"]], partial=True), "covariates="),
        (lambda f: f.assoc.pair("c0", "c1", partial=True), "covariates="),
        (lambda f: f.assoc.matrix(partial=True, pvalue="phase"), "surrogates"),
        (lambda f: f.assoc.matrix(partial="yes"), "True or False"),
    ],
)
def test_calls_that_cannot_honour_it(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(messy_table())
