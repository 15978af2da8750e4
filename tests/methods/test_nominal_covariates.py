"""A nominal covariate counts as its dummies."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.samples import assert_has_fields, assert_same, grid_cell, messy_table


def trial(rows=150):
    rng = np.random.default_rng(0)
    subject, visit, room = rng.integers([[30], [4], [3]], size=(3, rows))
    frame = messy_table(rows, 4) + rng.normal(size=30)[subject, None]
    codes = {"subject": subject, "visit": visit, "room": room, "clinic": subject // 10}
    return frame.assign(**{name: [f"{name}-{one}" for one in codes[name]] for name in codes})


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize(
    "names",
    [["subject"], ["subject", "visit"], ["clinic", "subject"], ["room", "visit", "subject"]],
)
@pytest.mark.parametrize(
    "options",
    [
        {"pvalue": "asymptotic", "ci": "fisher"},  # the defaults look at the spread of each group
        {"weights": np.linspace(0.1, 3, 150)},
        {"pvalue": "permutation", "ci": "bootstrap", "n_resamples": 9, "block_size": 2},
    ],
)
def test_matches_dummies(method, names, options):
    frame = trial()
    dummies = pd.get_dummies(frame[names]).assign(c1=frame.c1)
    found = frame.assoc.pair("c0", "c3", method, covariates=[*names, "c1"], **options)
    assert_same(found, frame.assoc.pair("c0", "c3", method, covariates=dummies, **options), 1e-9)


def test_on_dask_and_on_fields():
    frame = trial()[["c0", "c3", "subject"]]
    frame.loc[:5, "subject"] = None
    expected = frame.assoc.pair("c0", "c3", covariates="subject")
    assert expected.n == len(frame.dropna())
    parted = dd.from_pandas(frame, npartitions=4).astype({"subject": "category"})
    assert_same(parted.assoc.pair("c0", "c3", covariates="subject").compute(), expected)
    data = xr.Dataset({name: ("time", np.asarray(column)) for name, column in frame.items()})
    for source in (data, data.chunk(time=40)):
        found = source.c0.assoc.corr(source.c3, covariates=source.subject).compute()
        assert_has_fields(grid_cell(found), expected)


def test_a_column_that_is_constant_within_groups_has_nothing_left():
    frame = trial().assign(age=lambda f: f.groupby("subject").c0.transform("first"))
    for covariates in ("subject", ["subject", "visit"]):
        assert np.isnan(frame.assoc.pair("c0", "age", covariates=covariates).statistic)
    with pytest.raises(ValueError, match="'name' has a different level in every row"):
        frame.assign(name=[f"n{row}" for row in range(150)]).assoc.matrix(covariates="name")
