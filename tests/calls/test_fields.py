"""The xarray accessors."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xskillscore
from eofs.examples import example_data_path
from scipy import stats

import assoc_accessor as aa
from tests.samples import FEW_DRAWS, METHODS, assert_has_fields, assert_same, grid_cell, messy_field


def real(name):
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.load_dataset(example_data_path(name))


@pytest.fixture(scope="module")
def sst():
    return real("sst_ndjfm_anom.nc").sst


@pytest.fixture(scope="module")
def nino(sst):
    return sst.sel(latitude=slice(-5, 5), longitude=slice(190, 240)).mean(["latitude", "longitude"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the peers', on land
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_nino_map_matches_the_peers(sst, nino, method):
    found, land = sst.assoc.corr(nino, method), sst.isnull().all("time")
    assert land.any()
    assert (found.statistic.isnull() == land).all()
    for name, peer in (("statistic", f"{method}_r"), ("pvalue", f"{method}_r_p_value")):
        expected = getattr(xskillscore, peer)(sst, nino, dim="time").where(~land)
        np.testing.assert_allclose(found[name], expected, rtol=1e-8, atol=1e-14)
    if method == "pearson":
        np.testing.assert_allclose(found.statistic, xr.corr(sst, nino, "time"), atol=1e-13)


def test_lambda_map_equals_the_lone_pairs(sst, nino):
    found = sst.assoc.corr(nino, "lambda")
    for lat, lon in np.ndindex(sst.shape[1:]):
        pair = aa.pair(sst.values[:, lat, lon], nino.values, "lambda")
        assert_has_fields(grid_cell(found, latitude=lat, longitude=lon), pair)


@pytest.mark.parametrize("method", METHODS)
def test_every_gridded_call_gives_what_the_lone_pair_gives(method):
    field, index = messy_field()
    second = messy_field(seed=1)[0]
    dataset = xr.Dataset({"a": field, "b": second})

    def pair(other):
        return aa.pair(field.values[:, 1, 1], other.values, method, **FEW_DRAWS)

    here = {"lat": 1, "lon": 1}
    assert_has_fields(grid_cell(field.assoc.corr(index, method, **FEW_DRAWS), **here), pair(index))
    expected = pair(second.isel(here))
    assert_has_fields(grid_cell(field.assoc.corr(second, method, **FEW_DRAWS), **here), expected)
    variables = dataset.assoc.matrix(method, **FEW_DRAWS)
    assert_has_fields(grid_cell(variables, variable=0, variable_2=1, **here), expected)
    cells = field.assoc.matrix(method, **FEW_DRAWS)
    assert_has_fields(grid_cell(cells, lat_2=1, lon_2=2, **here), pair(field[:, 1, 2]))


def test_a_time_major_field_of_awkward_cells_equals_the_lone_pairs():
    rng = np.random.default_rng(0)
    values, index = rng.normal(size=(25, 1200)), rng.normal(size=25)
    values[:, :6] = values[:, :6] * [1e200, 1e-200, 1, 0, 1, 1] + [0, 0, 1e9, 0.1, 0, 0]
    values[:, 4], values[0, 5], values[:, 6], values[:-1, 7] = index, 1e9, np.nan, np.nan
    values[:3, 8] = index[9] = np.nan
    found = xr.DataArray(values, dims=["time", "cell"]).assoc.corr(index)
    for place in [*range(10), 600, 1199]:
        assert_has_fields(grid_cell(found, cell=place), aa.pair(values[:, place], index))
    values[2, 700] = np.inf
    with pytest.warns(aa.AssocWarning, match="Infinity in some series"):
        assert xr.DataArray(values, dims=["time", "cell"]).assoc.corr(index).statistic[700].isnull()


def test_dimension_order_and_extra_dims(sst, nino):
    members = xr.concat([nino, nino.roll(time=3)], "member")
    levels = xr.concat([sst, sst**2], "level").transpose("latitude", "time", "level", "longitude")
    found = levels.assoc.corr(members, "kendall")
    assert found.statistic.dims == ("latitude", "level", "longitude", "member")
    assert_same(found.isel(level=1, member=1), (sst**2).assoc.corr(members[1], "kendall"))
    assert_same(nino.assoc.corr(sst), sst.assoc.corr(nino))
    assert_same(sst.assoc.corr(nino.to_series()[::-1]), sst.assoc.corr(nino))


def test_pattern_correlation_is_area_weighted(sst):
    weights, dims = np.cos(np.deg2rad(sst.latitude.astype(float))), ["latitude", "longitude"]
    pattern = sst.isel(time=35, drop=True)
    found = sst.assoc.corr(pattern.T, dim=dims, weights=weights, autocorrelation="spatial")
    np.testing.assert_allclose(found.statistic, xr.corr(sst, pattern, dims, weights), atol=1e-12)
    assert (found.n == pattern.count()).all()


def test_covariates_on_a_field():
    field, index = messy_field()
    trend = xr.DataArray(np.arange(30.0), {"time": field.time})
    found = field.assoc.corr(index, covariates=[trend, trend[::-1] ** 2])
    expected = aa.pair(field[:, 1, 1], index, covariates=np.c_[trend, trend**2])
    assert_has_fields(grid_cell(found, lat=1, lon=1), expected)


@pytest.mark.parametrize("method", ["pearson", "xi"])
def test_lags_shift_the_other_input(method):
    field, index = messy_field()
    field = field[3:]  # the index starts earlier, so positive lags lose no rows at first
    found = field.assoc.corr(index, method, lags=[-2, 0, 5, 99])
    assert found.n[:, 1, 2].values.tolist() == [25, 27, 25, 0]
    for lag in found.lag.values:
        assert_same(found.sel(lag=lag, drop=True), field.assoc.corr(index.shift(time=lag), method))


def test_adjustment_spans_the_map_without_its_land(sst, nino):
    found = sst.assoc.corr(nino, lags=[0, 1], adjust="bh")
    ocean = found.pvalue.notnull().values
    expected = stats.false_discovery_control(found.pvalue.values[ocean])
    np.testing.assert_allclose(found.pvalue_adjusted.values[ocean], expected)
    assert np.isnan(found.pvalue_adjusted.values[~ocean]).all()


def test_teleconnections_count_each_pair_once():
    found = messy_field()[0].assoc.matrix(adjust="bonferroni")
    assert found.statistic.dims == ("lat", "lon", "lat_2", "lon_2")
    assert found.lon_2.values.tolist() == [0, 90, 180]
    np.testing.assert_allclose(found.pvalue_adjusted, np.minimum(10 * found.pvalue, 1))


def test_a_dataset_does_each_variable_and_says_what_it_skipped(nino):
    dataset = real("sst_ndjfm_anom.nc").assign(nino=nino)
    found = dataset.assoc.corr(nino, adjust="bonferroni")
    assert found["variable"].values.tolist() == ["sst", "nino"]
    assert "bounds_time" in found.attrs["skipped"]
    expected = dataset.sst.assoc.corr(nino)
    assert_same(found[list(expected)].sel(variable="sst", drop=True), expected)
    tests = expected.pvalue.count().item() + 1
    np.testing.assert_allclose(found.pvalue_adjusted[0], np.minimum(tests * expected.pvalue, 1))


@pytest.mark.parametrize("dtype", [">f4", ">f8", "<f4", ">i2", "u1", ">i8"])
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_any_numeric_type_and_byte_order(sst, nino, dtype, method):
    field = (sst.fillna(0) * 20 + 120).astype(dtype)
    expected = field.astype(float).assoc.corr(nino, method)
    assert_same(field.assoc.corr(nino, method), expected)
    assert_same(field.chunk(time=20).assoc.corr(nino, method).compute(), expected)


def test_packed_netcdf_decoded_or_not(sst, nino, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768}
    sst.drop_encoding().to_netcdf(tmp_path / "packed.nc", encoding={"sst": packing})
    decoded = xr.load_dataarray(tmp_path / "packed.nc").assoc.corr(nino)
    assert_same(
        xr.load_dataarray(tmp_path / "packed.nc", mask_and_scale=False).assoc.corr(nino), decoded
    )
    np.testing.assert_allclose(decoded.statistic, sst.assoc.corr(nino).statistic, atol=1e-3)


def test_cftime_and_curvilinear_coordinates():
    field, index = messy_field()
    expected = field[2:].assoc.corr(index).statistic.values
    time = xr.date_range("2000", periods=30, freq="MS", calendar="360_day", use_cftime=True)
    field = field.assign_coords(time=time, nav_lat=field.lat + field.lon / 90)
    found = field[2:].assoc.corr(index.assign_coords(time=time))
    np.testing.assert_array_equal(found.statistic, expected)
    assert found.nav_lat.equals(field.nav_lat)
    assert field.assoc.matrix().nav_lat_2.dims == ("lat_2", "lon_2")
    with pytest.raises(ValueError, match=r"(?s)no label in common.*360_day.*datetime64"):
        field.assoc.corr(index)


def test_no_common_time_stamp_shows_both():
    field, index = messy_field()
    with pytest.raises(ValueError, match=r"(?s)2000-01-01.*2000-01-15"):
        field.assoc.corr(index.assign_coords(time=index.time + pd.Timedelta(days=14)))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.filterwarnings("ignore:The rows are not independent")
def test_results_round_trip_through_files(nino, lazy, tmp_path):
    dataset = real("sst_ndjfm_anom.nc").isel(latitude=slice(4), longitude=slice(5))
    dataset = dataset.chunk(latitude=2) if lazy else dataset
    results = [
        dataset.assoc.corr(nino, aa.Lambda(), lags=[0, 1], adjust="bh", autocorrelation="ar1"),
        dataset.sst.assoc.matrix(),
        dataset.assign(square=dataset.sst**2).assoc.matrix("kendall"),
    ]
    for place, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{place}.nc")
        result.to_zarr(tmp_path / f"{place}.zarr", consolidated=False)
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{place}.nc"), result.compute())
        stored = xr.open_zarr(tmp_path / f"{place}.zarr", consolidated=False)
        xr.testing.assert_equal(stored.compute(), result.compute())
        assert stored.attrs == result.attrs


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, i: f.assoc.corr(i, dim="tiem"), "Did you mean 'time'"),
        (lambda f, i: f.assoc.corr(i, lags=[0.5]), "whole numbers"),
        (lambda f, i: f.assoc.corr(f, dim=["lat", "lon"], lags=[1]), "one dimension"),
        (lambda f, i: f.assoc.corr(i, weights=f.lat.rename(lat="depth")), "may vary only along"),
        (lambda f, i: f.assoc.corr(i.values[:5]), "'sst' has length 30 and 'time' of other has 5"),
        (lambda f, i: f.rename(lat="lag").assoc.corr(i, lags=[1]), "needs the name 'lag'"),
        (lambda f, i: i.assoc.matrix(), "no cells"),
        (lambda f, i: f.assoc.corr(f, dim=["lat", "lon"], block_size=2), "along one dimension"),
    ],
)
def test_bad_gridded_calls_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(*messy_field())


def test_dates_as_covariates():
    field, index = messy_field()
    days = xr.DataArray(np.arange(30.0), dims="time")
    dates = np.datetime64("2000-01-01", "ns") + days.astype("m8[D]")
    with_gap = field.assoc.corr(index, covariates=dates.where(days != 3))
    assert_same(with_gap, field.assoc.corr(index, covariates=days.where(days != 3)))
    time = xr.date_range("2000", periods=30, calendar="noleap", use_cftime=True)
    field, index = field.assign_coords(time=time), index.assign_coords(time=time)
    assert_same(
        field.assoc.corr(index, covariates="time"), field.assoc.corr(index, covariates=days)
    )
    assert_same(field.assoc.corr(field.time, "kendall"), field.assoc.corr(days, "kendall"))


def test_lags_follow_time_however_the_index_is_stored():
    field, index = messy_field()
    expected = field.assoc.corr(index, lags=[-1, 2])
    assert_same(field.assoc.corr(index[::-1], lags=[-1, 2]), expected)
    assert_same(field[::-1].assoc.corr(index[::-1], lags=[-1, 2]), expected)


def test_one_grid_stored_at_two_precisions_aligns():
    field = messy_field()[0].assign_coords(lat=[0.1, 0.5])
    assert field.assoc.corr(field.assign_coords(lat=field.lat.astype("f4"))).sizes["lat"] == 2


def test_labelled_blocks_align():
    block = messy_field()[0][:, 1]
    assert aa.pair(block, block[::-1], "rv").statistic == 1
