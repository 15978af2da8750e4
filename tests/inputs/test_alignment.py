"""One rule for which rows meet, in every container and for data, weights and covariates."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from tests.samples import assert_same, messy_field

X, Y, R = [1, 3, 2, 5, 4, 7, 9, 6, 8], [2, 1, 4, 9, 7, 8, 3, 5, 6], 11 / 30
NAMES = list("abcdefghi")
DAYS = pd.date_range("2001-02-25", periods=9)
TENTHS = np.arange(1, 10) / 10
PANEL = pd.MultiIndex.from_product([range(3), range(3)], names=["subject", "visit"])
GRID = pd.MultiIndex.from_product([TENTHS[:3], [0.0, 90, 270]], names=["lat", "lon"])


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def on_grid(lat, lon, seed=0):
    values = np.random.default_rng(seed).normal(size=(12, len(lat), len(lon)))
    return xr.DataArray(values, {"lat": lat, "lon": lon}, ["time", "lat", "lon"], name="f")


def joins(x, y):
    """Calls that each match y's labels with x's once, and give the n that they used."""
    frame = pd.DataFrame({"x": x, "z": np.sqrt(x)})
    field, other = (xr.DataArray(side.rename_axis("time")) for side in (x, y))
    parted = dd.from_pandas(frame, npartitions=3)
    return [
        lambda: x.assoc.corr(y).n,
        lambda: frame.assoc.corrwith(y).n.iloc[0],
        lambda: frame.assoc.matrix(other=y.to_frame(), chunks=1).compute().n.iloc[0, 0],
        lambda: frame.assoc.pair("x", "z", weights=y, covariates=y).n,
        lambda: frame.assoc.compare("x", "z", covariates=y).n.iloc[0],
        lambda: field.assoc.corr(other).n,
        lambda: field.assoc.corr(field**2, weights=y).n,
        lambda: xr.Dataset({"u": field, "v": field**2}).assoc.corr(other).n[0],
        lambda: parted.assoc.corrwith(y).compute().n.iloc[0],
        lambda: parted.assoc.pair("x", "z", "spearman", weights=y, covariates=y).compute().n,
    ]


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (pd.Index(NAMES, dtype=object), pd.Index(NAMES, dtype="string")),
        (pd.Index(NAMES), pd.Index(np.array(NAMES, "S"))),
        (pd.Index(NAMES), pd.CategoricalIndex(NAMES)),
        (pd.Index(range(9), dtype="Int64"), pd.Index(range(9), dtype="int32[pyarrow]")),
        (pd.Index(TENTHS), pd.Index(TENTHS.astype("f4"))),
        (pd.Index(TENTHS), pd.Index(TENTHS.astype("f4").astype("f8"), dtype="Float64")),
        (pd.Index(TENTHS), pd.Index(np.full(9, 0.1).cumsum())),
        (DAYS.as_unit("s"), DAYS.as_unit("ns") - pd.to_timedelta(np.arange(9) % 3, "us")),
        (DAYS, pd.Index(DAYS.date)),
        (DAYS, DAYS.astype("timestamp[ms][pyarrow]")),
        (DAYS, xr.date_range("2001-02-25", periods=9, use_cftime=True)),
        (DAYS.tz_localize("UTC"), DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        (PANEL, PANEL.swaplevel()),
        (PANEL, PANEL.swaplevel().set_names([None, "subject"])),
        (GRID, GRID.set_levels([TENTHS[:3].astype("f4"), [0, 90, -90]]).swaplevel()),
    ],
)
def test_the_same_label_matches_however_it_is_stored(left, right):
    x, y = pd.Series(X, left), pd.Series(Y, right).iloc[[4, 0, 8, 2, 6, 1, 3, 7, 5]]
    field = xr.DataArray(X, dims="time").assign_coords(
        xr.Coordinates.from_pandas_multiindex(left, "time") if left.nlevels > 1 else {"time": left}
    )
    found = [
        x.assoc.corr(y).statistic,
        y.assoc.corr(x).statistic,
        x.to_frame().assoc.corrwith(y).statistic.item(),
        field.assoc.corr(y).statistic.item(),
    ]
    if left.nlevels == 1:
        parted = dd.from_pandas(x.to_frame("x"), npartitions=3)
        found.append(parted.assoc.corrwith(y).compute().statistic.item())
    np.testing.assert_allclose(found, R)
    for name in ("weights", "covariates"):
        assert_same(aa.pair(x, x**2, **{name: y}), aa.pair(X, np.square(X), **{name: Y}))


def test_swapped_levels_that_look_equal_match_by_name():
    y = pd.Series(Y, PANEL).swaplevel()
    for given in (y, y.sort_index()):
        assert pd.Series(X, PANEL).assoc.corr(given).statistic == pytest.approx(R)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (1e9 + 1e5 * np.arange(9), 1e9 + 1e5 * np.arange(9) + 1),
        (TENTHS, TENTHS + 1e-4),
        (DAYS, DAYS + pd.Timedelta(seconds=1)),
        (DAYS, DAYS.tz_localize("UTC")),
        (np.arange(9.0), np.arange(9.0) + 360),
        (PANEL, pd.RangeIndex(9)),
    ],
)
def test_different_labels_do_not_match(left, right):
    with pytest.raises(ValueError, match="no label in common"):
        pd.Series(X, left).assoc.corr(pd.Series(Y, right))


@pytest.mark.parametrize("dtype", [None, object, "string", "category", "large_string[pyarrow]"])
def test_a_dim_of_station_names(dtype):
    plain = messy_field()[0].isel(lat=1, drop=True).rename(lon="station")
    named = plain.assign_coords(station=pd.Index(["Oslo", "Lima", "Apia"], dtype=dtype))
    found = named.assoc.corr((named**2).isel(station=[2, 0, 1]))
    np.testing.assert_allclose(found.statistic, xr.corr(plain, plain**2, "time"))
    assert list(found.station.values) == ["Oslo", "Lima", "Apia"]
    assert list(named.assoc.matrix().station_2.values) == ["Oslo", "Lima", "Apia"]


@pytest.mark.parametrize("change", ["rounded", "turned", "both", "declared"])
def test_one_grid_under_two_conventions(change):
    lat, lon = np.arange(58) / 10, np.arange(50) * 7.2
    x, y = on_grid(lat, lon), on_grid(lat, lon, seed=1)
    moved, dims = y, ["lat", "lon"]
    if change != "rounded":
        moved = moved.assign_coords(lon=(moved.lon + 180) % 360 - 180).sortby("lon")
    if change in ("rounded", "both"):
        moved = moved.assign_coords({d: moved[d].astype("f4").astype("f8") for d in dims})
    if change == "declared":
        x, y, moved = (field.rename(lon="across") for field in (x, y, moved))
        moved.across.attrs["units"], dims = "degrees_east", ["lat", "across"]
    xr.testing.assert_identical(x.assoc.corr(moved), x.assoc.corr(y))
    assert moved.assoc.corr(x)[dims[1]].equals(moved[dims[1]])
    assert_same(x.assoc.corr(moved.chunk(lat=20)).compute(), x.assoc.corr(y))
    for name in ("weights", "covariates"):
        found, expected = (
            x.assoc.corr(other[0], dim=dims, **{name: abs(other[1])}) for other in (moved, y)
        )
        assert_same(found, expected)
        assert (found.n == 58 * 50).all()


@pytest.mark.parametrize("label", [int, lambda day: DAYS[0] + pd.Timedelta(days=day), "s{}".format])
def test_a_loss_on_both_sides_is_reported_once_with_counts(label):
    x = pd.Series(X, map(label, [0, 1, 2, 3, 5, 6, 7, 8, 10]))
    y = pd.Series(Y, map(label, [0, 1, 2, 4, 5, 6, 7, 9, 10]))
    counts = rf"Only 7 labels.* 2 of the first, such as .*{label(3)}.* 2 of the second.*{label(4)}"
    for call in joins(x, y):
        with pytest.warns(aa.AssocWarning, match=counts) as caught:
            assert call() == 7
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("labels", "n"), [(range(-5, 20), 9), (range(3, 20), 6), ([0, 2, 3, 5, 6, 8, 11], 6)]
)
def test_a_subset_or_an_overlap_is_quiet(labels, n):
    y = pd.Series(np.random.default_rng(0).uniform(1, 2, len(labels)), labels)
    assert {int(call()) for call in joins(pd.Series(X), y)} == {n}


def test_overlapping_panels_and_regions_are_quiet():
    x, y = (
        pd.Series(values, pd.MultiIndex.from_product([list("abc"), DAYS[start : start + 3]]))
        for values, start in ((X, 0), (Y, 1))
    )
    assert x.assoc.corr(y).n == 6
    west, east = on_grid([0], np.arange(-40, 41, 10)), on_grid([0], np.arange(0, 101, 10))
    assert west.assoc.corr(east).sizes["lon"] == east.assoc.corr(west).sizes["lon"] == 5


def test_two_resolutions_give_one_warning_at_the_caller_s_line():
    x, y = (on_grid(*[np.arange(0, 31, step)] * 2) for step in (2, 3))
    with pytest.warns(aa.AssocWarning, match="(?s)'lat' of 'f'.*'lon' of 'f'") as caught:
        assert x.assoc.corr(y).statistic.shape == (6, 6)
    assert [warning.filename for warning in caught] == [__file__]


def test_two_spellings_of_an_axis_suggest_rename():
    x = messy_field()[0]
    y = x.rename(lat="latitude", lon="longitude")
    both = xr.Dataset({"a": x, "b": x**2})
    calls = [x.assoc.corr, both.assoc.corr, lambda other: both.assign(c=other).assoc.matrix()]
    for call in calls:
        with pytest.warns(aa.AssocWarning, match=r"rename\(\{'latitude': 'lat', 'lon") as caught:
            call(y)
        assert len(caught) == 1
    assert x.assoc.corr(x.rename(lat="lat_2", lon="lon_2")).statistic.ndim == 4


@pytest.mark.parametrize("chunks", [None, {"cell": 2}])
def test_a_stacked_field_unstacks_on_both_sides(chunks):
    field = messy_field()[0]
    stacked = field.stack(cell=["lat", "lon"])
    found = (stacked.chunk(chunks) if chunks else stacked).assoc.matrix().unstack()
    assert found.statistic.dims == ("lat", "lon", "lat_2", "lon_2")
    assert_same(found.compute(), field.assoc.matrix())
