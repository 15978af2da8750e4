"""Values that look like one thing and are another."""

from decimal import Decimal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from tests.samples import STATISTIC_ONLY, assert_same, messy_table

X, Y = np.array([1, 3, 2, 5, 4, 7, 9, 6, 8]), np.array([2, 1, 4, 9, 7, 8, 3, 5, 6])


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def test_categories_keep_their_order_in_xarray():
    levels = pd.Categorical(np.array([10, 1, 5])[X % 3], [10, 1, 5], ordered=True)
    frame = pd.DataFrame({"x": levels, "y": Y, "kind": pd.Categorical(X)}).rename_axis("time")
    data, expected = frame.to_xarray(), aa.pair(X % 3, Y, "spearman").statistic
    found = [
        data.x.assoc.corr(data.y, "spearman").statistic,
        data.y.assoc.corr(data.x, "spearman").statistic,
        data.assoc.corr(data.y, "spearman").statistic[0],
        data.assoc.matrix("spearman").statistic[0, 1],
        aa.pair(data.x, data.y, "spearman").statistic,
        aa.pair(data.x.drop_vars("time"), Y, "spearman").statistic,
    ]
    np.testing.assert_allclose(found, expected)
    assert data.assoc.matrix().attrs["skipped"] == "kind holds categories with no order"
    with pytest.raises(TypeError, match="'kind' holds categories with no order"):
        data.kind.assoc.corr(data.y)


@pytest.mark.parametrize("start", [-90, 89])
def test_weights_rounded_below_zero_are_zero(start):
    weights = np.cos(np.deg2rad(np.linspace(start, 90, 9, dtype=np.float32)))
    assert weights.min() < 0
    expected = aa.pair(X, Y, weights=weights.clip(0))
    assert_same(aa.pair(X, Y, weights=weights), expected)
    x, y, w = (xr.DataArray(values, dims="lat") for values in (X, Y, weights))
    assert x.assoc.corr(y, dim="lat", weights=w.chunk()).n == expected.n
    with pytest.raises(ValueError, match=r"not negative, but one is -0\.0001"):
        aa.pair(X, Y, weights=[*weights[:-1], -1e-4])


def with_totals(rows):
    rng = np.random.default_rng(0)
    a = rng.integers(10, 90, rows)
    frame = pd.DataFrame({"a": a, "b": 100 - a + rng.integers(0, 9, rows), "share": a / a.sum()})
    frame = frame.rename("row {}".format)
    frame.iloc[2, 2] = np.nan
    frame.loc["Total"] = frame.sum()
    return frame.assign(year=2000 + np.arange(rows + 1), rate=frame.a / frame.b)


@pytest.mark.parametrize("rows", [6, 2_500])
def test_a_row_of_totals_is_named(rows):
    frame = with_totals(rows)
    parted = dd.from_pandas(frame, npartitions=3, sort=False)
    for call in (
        frame.assoc.matrix,
        frame[::-1].assoc.matrix,
        lambda: frame.assoc.top(1, "spearman"),
        lambda: frame[["a", "b"]].assoc.corrwith("a"),
        lambda: frame.assoc.compare("a", "b", ["pearson", "spearman"]),
        lambda: frame.a.assoc.corr(frame.b),
        parted.assoc.matrix().compute,
        parted.assoc.corrwith("a", "spearman").compute,
        parted.assoc.pair("a", "b").compute,
        parted.assoc.pair("a", "b", "spearman").compute,
    ):
        with pytest.warns(aa.AssocWarning, match="Row 'Total' holds the sums") as caught:
            call()
        assert len(caught) == 1


def test_totals_are_found_in_a_sorted_table_and_outliers_are_not():
    frame = with_totals(6)
    with pytest.warns(aa.AssocWarning, match="Row 'Total'"):
        frame.sample(frac=1, random_state=0).assoc.matrix()
    frame = frame.astype(float)
    frame.loc["Total"] *= 1.1
    assert frame.assoc.matrix().n.loc["a", "b"] == 7
    assert pd.DataFrame({"a": [1, 2, 3], "b": [2, 4, 6]}).assoc.pair("a", "b").statistic == 1


@pytest.mark.parametrize(
    "levels",
    [
        ["12 yrs", "<12 yrs", "16 yrs"],
        ["<12 yrs", "12 yrs", "16 yrs"],
        ["1. White", "2. Black", "3. Asian", "4. Other"],
        ["1 Low", "2 High", "3 Top"],
        ["0", "1", "2", "3+"],
        ["2", "4", "more"],
    ],
)
def test_real_categories_get_no_advice_to_become_numbers(levels):
    frame = messy_table(12, 3).assign(level=np.resize(levels, 12))
    assert frame.assoc.matrix().skipped == {"level": "holds text"}
    assert list(dd.from_pandas(frame, 2).assoc.matrix().compute().skipped) == ["level"]
    for call in (lambda: frame.assoc.pair("c0", "level"), frame[["level"]].assoc.matrix):
        with pytest.raises((TypeError, ValueError), match="ordered=True") as caught:
            call()
        assert not any(word in str(caught.value) for word in ("na_values", "to_numeric"))


@pytest.mark.parametrize(
    "metric", ["dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule"]
)
def test_boolean_metrics_read_counts_as_presence(metric):
    counts = np.random.default_rng(0).poisson(1.2, (2, 15, 12))
    method = aa.Dcor(metric=metric)
    found, expected = (aa.pair(*data, method, **STATISTIC_ONLY) for data in (counts, counts > 0))
    assert 0 < found.statistic == expected.statistic


def test_unknown_chunk_sizes_name_the_cure():
    values = da.from_array(X, 4)
    unknown, y = xr.DataArray(values[values > 0], dims="time"), xr.DataArray(Y, dims="time")
    for call in (
        lambda: unknown.assoc.corr(y),
        lambda: y.assoc.corr(unknown),
        lambda: y.assoc.corr(y, weights=unknown),
        lambda: unknown.to_dataset(name="x").assoc.matrix(),
    ):
        with pytest.raises(ValueError, match="compute_chunk_sizes"):
            call()


@pytest.mark.parametrize("kind", [Decimal, float])
def test_objects_that_dask_made_text_name_the_cause(kind):
    frame = pd.DataFrame({"x": pd.Series(map(kind, X.tolist()), dtype=object), "y": Y})
    parted = dd.from_pandas(frame, npartitions=2)
    with pytest.warns(aa.AssocWarning, match="(?s)'x'.*convert-string") as caught:
        parted.assoc.matrix().compute()
    assert len(caught) == 1
    with pytest.raises(TypeError, match=r"'x'.*convert-string"):
        parted.assoc.pair("x", "y").compute()
    with dask.config.set({"dataframe.convert-string": False}):
        found = dd.from_pandas(frame, npartitions=2).assoc.matrix().compute()
    assert_same(found, frame.assoc.matrix())
