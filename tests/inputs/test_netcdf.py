"""Whatever the netCDF4 library masks is a gap."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import assoc_accessor as aa
from assoc_accessor.inputs.adapters.xarray.decoding import decoded

X, Y = np.array([1, 3, 2, 5, 4, 7, 9, 6, 8]), np.array([2.0, 1, 4, 9, 7, 8, 3, 5, 6])
FIRST_EIGHT = 0.343708
PACKED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(280)}


def written(path, dtype, last, **attrs):
    """X, with `last` stored in its last place, or nothing if that is None."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 9)
        variable = file.createVariable("x", dtype, "time", fill_value=attrs.pop("_FillValue", None))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[:8] = X[:8]
        if last is not None:
            variable[8] = last
    return path


@pytest.mark.parametrize(
    ("dtype", "last", "attrs"),
    [
        ("u1", 254, {"valid_range": np.uint8([0, 100])}),
        ("f4", 254, {"valid_range": np.float32([1, 9]), "_FillValue": -9}),
        ("i8", 254, {"valid_max": 100}),
        ("f8", -1, {"valid_min": 0.0}),
        ("i2", 10, {"valid_range": np.int16([1, 9]), **PACKED}),
        ("i2", 10, {"valid_range": np.int16([1, 9]), "scale_factor": -0.3}),
        ("i1", -2, {"valid_range": np.int8([0, -56]), "_Unsigned": "true", "_FillValue": -1}),
        ("i2", -9, {"missing_value": np.int16(-9)}),
        ("i2", None, PACKED),
        *((dtype, None, {}) for dtype in ("u2", "i2", "i4", "i8", "f4", "f8")),
    ],
)
@pytest.mark.parametrize("opening", [{}, {"mask_and_scale": False}, {"chunks": 4}])
def test_gaps_are_those_of_netcdf4(tmp_path, dtype, last, attrs, opening):
    path = written(tmp_path / "x.nc", dtype, last, **attrs)
    with netCDF4.Dataset(path) as file:
        expected = aa.pair(file["x"][:], Y)
    assert (abs(expected.statistic), expected.n) == (pytest.approx(FIRST_EIGHT, abs=1e-4), 8)
    with xr.open_dataset(path, **opening) as opened:
        y = xr.DataArray(Y, dims="time")
        for found in (
            opened.x.assoc.corr(y),
            y.assoc.corr(opened.x),
            opened.assoc.corr(y).squeeze(),
            opened.assign(y=y).assoc.matrix().isel(variable=0, variable_2=1),
            aa.pair(opened.x, Y),
        ):
            assert float(found.statistic) == pytest.approx(expected.statistic, abs=1e-5)
            assert int(found.n) == 8
        assert int(y.assoc.corr(y**2, covariates=opened.x).n) == 8
        if attrs.get("scale_factor", 1) > 0:
            assert int(y.assoc.corr(y**2, weights=opened.x).n) == 8


def test_the_largest_byte_is_data(tmp_path):
    path = written(tmp_path / "x.nc", "u1", 255)
    with netCDF4.Dataset(path) as file:
        assert xr.load_dataarray(path).assoc.corr(Y).n == file["x"][:].count() == 9


def test_a_range_of_floats_on_packed_integers_is_in_the_unpacked_units(tmp_path):
    path = written(tmp_path / "x.nc", "i2", 254, valid_range=np.float32([270, 290]), **PACKED)
    assert xr.load_dataarray(path).assoc.corr(Y).n == 8


def test_a_range_does_not_outlive_arithmetic(tmp_path):
    field = xr.load_dataarray(written(tmp_path / "x.nc", "f8", 8, valid_range=[0.0, 100.0]))
    assert decoded(field, "x") is field
    with xr.set_options(keep_attrs=True):
        assert (field - field.mean()).assoc.corr(Y).n == 9
        assert (field.chunk() + 273).assoc.corr(Y).n == 9
        with pytest.warns(aa.AssocWarning, match="1 values of 'x' lie outside its valid range"):
            assert (field * 12).assoc.corr(Y).n == 9
    field += 273
    with pytest.warns(aa.AssocWarning, match="No value of 'x' lies within its valid range"):
        assert field.assoc.corr(Y).n == 0


def test_masking_leaves_the_input_alone(tmp_path):
    field = xr.load_dataarray(written(tmp_path / "x.nc", "f8", 254, valid_max=100.0))
    before = field.copy(deep=True)
    assert field.assoc.corr(Y).n == 8
    xr.testing.assert_identical(field, before)
