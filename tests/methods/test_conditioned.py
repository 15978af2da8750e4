"""Weights and covariates."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pingouin
import pytest
import xarray as xr
from scipy import stats

import assoc_accessor as aa
from tests.samples import assert_has_fields, assert_same, cell, grid_cell, messy_table

BOTH = pytest.mark.parametrize("method", ["pearson", "spearman"])


@BOTH
@pytest.mark.parametrize("covariates", ["c1", ["c1", "c2", "c5"]])
def test_partial_correlation_matches_pingouin(method, covariates):
    frame = messy_table(60)
    expected = pingouin.partial_corr(frame, "c0", "c4", covariates, method=method).iloc[0]
    found = frame.assoc.matrix(method, covariates=covariates)
    assert "c1" not in found.statistic
    assert found.n.loc["c0", "c4"] == expected["n"]
    assert found.statistic.loc["c0", "c4"] == pytest.approx(expected["r"], abs=1e-12)
    assert found.pvalue.loc["c0", "c4"] == pytest.approx(expected.iloc[-1], rel=1e-9)
    pair = frame.assoc.pair("c0", "c4", method, covariates=covariates)
    assert_has_fields(cell(found, "c0", "c4"), pair)


def test_a_redundant_covariate_costs_no_degree_of_freedom():
    frame = messy_table().assign(twice=lambda f: 2 * f.c2 + 1, flat=3.0)
    expected = frame.assoc.pair("c0", "c3", covariates="c2")
    assert_same(frame.assoc.pair("c0", "c3", covariates=["c2", "twice", "flat"]), expected)
    assert np.isnan(frame.assoc.pair("c0", "twice", covariates="c2").statistic)


def test_covariates_may_be_labels_series_frames_or_arrays():
    frame = messy_table()
    expected = frame.assoc.pair("c0", "c3", covariates=["c1", "c2"])
    given = frame[["c1", "c2"]]
    for covariates in (given[::-1], given.to_numpy(), [frame.c1, frame.c2[::-1]]):
        assert_same(frame.c0.assoc.corr(frame.c3, covariates=covariates), expected)


def test_weighted_pearson_matches_xarray_and_uses_kish_n():
    frame = messy_table()
    weights = np.random.default_rng(0).uniform(0.1, 2, len(frame))
    x, y, w = (xr.DataArray(np.asarray(v)) for v in (frame.c0, frame.c5, weights))
    found = frame.assoc.pair("c0", "c5", weights=weights)
    r, used = float(xr.corr(x, y, weights=w)), weights[frame.c5.notna()]
    kish = used.sum() ** 2 / (used**2).sum()
    assert (found.statistic, found.n_effective) == pytest.approx((r, kish), rel=1e-12)
    t = abs(r) * np.sqrt((kish - 2) / (1 - r * r))
    assert found.pvalue == pytest.approx(2 * stats.t.sf(t, kish - 2), rel=1e-9)


@BOTH
def test_whole_weights_act_as_repeated_rows(method):
    frame = messy_table()
    weights = np.random.default_rng(1).integers(0, 4, len(frame))
    repeated = frame.loc[frame.index.repeat(weights)]
    found = frame.assoc.matrix(method, weights=weights, covariates="c2")
    expected = repeated.assoc.matrix(method, covariates="c2")
    np.testing.assert_allclose(found.statistic, expected.statistic, atol=1e-12)
    assert found.n.loc["c0", "c1"] == (weights > 0).sum()


@BOTH
def test_resampling_respects_a_strong_confounder(method):
    z, a, b = np.random.default_rng(5).normal(size=(3, 150))
    x, y = z + a, z + b + 0.1 * a
    expected = aa.pair(x, y, method, covariates=z)
    found = aa.pair(
        x, y, method, covariates=z, pvalue="permutation", ci="bootstrap", n_resamples=2000
    )
    assert found.pvalue == pytest.approx(expected.pvalue, abs=0.03)
    assert (found.ci_low, found.ci_high) == pytest.approx(
        (expected.ci_low, expected.ci_high), abs=0.04
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": -np.ones(40)}, "not negative"),
        ({"weights": np.ones(3)}, "3 rows and the data has 40"),
        ({"weights": ["c1", "c2"]}, "one column"),
        ({"covariates": np.full(40, np.inf)}, "infinity"),
        ({"covariates": pd.Series([1.0], ["elsewhere"])}, "no label in common"),
        ({"method": "xi", "weights": "c1"}, "can are 'pearson', 'spearman'"),
        ({"covariates": "c1", "pvalue": "phase"}, "surrogates"),
    ],
)
def test_bad_conditions_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        messy_table().assoc.matrix(**options)


def test_weights_keep_their_ratios_whatever_their_type():
    frame, days = messy_table(), pd.Series([181, 184] * 20)
    expected = frame.assoc.pair("c0", "c2", weights=days)
    x, y = (xr.DataArray(frame[name].to_numpy(), dims="time") for name in ("c0", "c2"))
    for weights in (pd.to_timedelta(days, "D").dt.as_unit("ns"), days * 2**53):
        assert_same(frame.assoc.pair("c0", "c2", weights=weights), expected)
        parted = dd.from_pandas(frame.assign(w=weights), npartitions=2)
        assert_same(parted.assoc.pair("c0", "c2", weights="w").compute(), expected)
        for given in (weights, xr.DataArray(weights.to_numpy(), dims="time")):
            assert_has_fields(grid_cell(x.assoc.corr(y, weights=given)), expected)
    with pytest.raises(TypeError, match="numbers or durations"):
        frame.assoc.pair("c0", "c2", weights=pd.Categorical(days, ordered=True))
