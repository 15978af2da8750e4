"""Bands, marks, fields, sections and the words on a map."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import PathCollection, PolyCollection, QuadMesh
from numpy.testing import assert_allclose, assert_array_equal

from tests.plots.test_plots import _figures_off_screen, cells, grid, only, points, ticks  # noqa: F401


def monthly(**coordinates):
    field, index = grid(**coordinates)
    time = pd.date_range("2000", periods=40, freq="MS")
    return field.assign_coords(time=time), index.assign_coords(time=time).rename("SOI")


def bar_name(ax):
    return np.ravel(ax)[0].figure.axes[-1].get_ylabel()


def test_levels_are_bands_that_are_palest_at_zero():
    field, index = grid()
    result = field.assoc.corr(index)
    assert_allclose(
        only(result.assoc.plot(levels=4), QuadMesh).norm.boundaries, [-1, -0.5, 0, 0.5, 1]
    )
    assert only(result.assoc.plot(levels=4, vmax=0.4), QuadMesh).norm.boundaries[1] == -0.2
    mesh = only(result.assoc.plot(levels=[-0.4, -0.1, 0.1, 0.3, 0.5, 0.7]), QuadMesh)
    cold, zero, also_zero, warm, beyond = mesh.to_rgba(np.array([-0.2, -0.09, 0.09, 0.6, 0.9]))
    assert_array_equal(zero, also_zero)
    assert (zero[:3] > 0.9).all()
    assert cold[2] > cold[0]
    assert warm[0] > warm[2]
    assert beyond.sum() < warm.sum()
    assert mesh.colorbar.extend == "max"


def test_all_dots_are_one_mark():
    field, index = grid()
    dots = only(field.assoc.corr(index).assoc.plot(alpha=0.9), PathCollection)
    assert len(dots.get_offsets()) > 9
    assert dots.get_facecolors().tolist() == [[0, 0, 0, 1]]
    bare = field.assoc.corr(index).assoc.plot(marks=None)
    assert (len(bare.collections), bare.get_title("right")) == (1, "")


@pytest.mark.parametrize("projected", [False, True])
def test_hatching_covers_exactly_the_significant_cells(projected):
    field, index = grid(lon=np.arange(100, 260, 10))
    result = field.assoc.corr(index)
    options = {"projection": pytest.importorskip("cartopy.crs").Robinson(180)} if projected else {}
    ax = result.assoc.plot(marks="hatch", **options)
    ax.figure.canvas.draw()
    hatching = only(ax, PolyCollection)
    centres = np.stack(np.meshgrid(result.lon, result.lat), axis=-1).reshape(-1, 2)
    covered = np.any([path.contains_points(centres) for path in hatching.get_paths()], axis=0)
    assert_array_equal(covered, result.pvalue.values.ravel() <= 0.05)
    assert 0 < covered.sum() < covered.size
    assert hatching.get_hatch()
    assert ax.get_title("right") == "hatched: p ≤ 0.05"


def test_another_field_has_its_own_scale_and_band():
    field, index = monthly()
    result = (100 * field).assoc.corr(index, slope="xy")
    ax, largest = result.assoc.plot(field="slope"), float(abs(result.slope).max())
    assert_array_equal(cells(ax), result.slope)
    assert only(ax, QuadMesh).get_clim() == (-largest, largest)
    assert len(points(ax)) == (result.pvalue <= 0.05).sum()
    assert only(result.assoc.plot(field="n"), QuadMesh).get_clim() == (0, 40)
    assert only(result.assoc.plot(field="ci_low"), QuadMesh).get_clim() == (-1, 1)
    line = result.sel(lat=0)
    band = line.assoc.plot(field="slope").collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*line.slope_low.values, *line.slope_high.values}
    assert bar_name(field.assoc.trend().assoc.plot(field="slope")) == "regression slope, per year"


def test_a_map_against_regimes_has_no_negative_half():
    field, index = grid()
    ax = field.assoc.corr(xr.where(index > 0, "wet", "dry"), "mixed").assoc.plot()
    assert (only(ax, QuadMesh).get_clim(), bar_name(ax)) == ((0, 1), "η, with no sign")


def test_panels_wrap_and_say_who_leads(tmp_path):
    field, index = monthly()
    field.assoc.corr(index, lags=range(-2, 3)).to_netcdf(tmp_path / "lags.nc")
    axes = xr.load_dataset(tmp_path / "lags.nc").assoc.plot(col_wrap=4)
    assert axes[0].get_gridspec().get_geometry() == (2, 4)
    titles = [ax.get_title("left") for ax in axes[[0, 2, 3]]]
    assert titles == ["SOI lags by 2 months", "no lag", "SOI leads by 1 month"]


def test_lags_across_holes_are_steps():
    field, index = (one.drop_isel(time=5) for one in monthly())
    for step, unit in (("row", "step"), ("month", "month")):
        ax = field.assoc.corr(index, lags=[1], step=step).assoc.plot()
        assert ax.get_title("left") == f"SOI leads by 1 {unit}"


def test_a_section_of_lag_against_longitude():
    field, index = monthly()
    result = field.assoc.corr(index, lags=range(-20, 21))
    ax = result.sel(lat=0).assoc.plot(y="lag")
    assert_array_equal(cells(ax), result.statistic.sel(lat=0))
    assert ax.get_ylabel() == "months by which SOI leads"
    assert_array_equal(cells(result.sel(lat=0).assoc.plot(x="lag")), cells(ax).T)
    assert len(result.assoc.plot(y="lag", col="lat")) == 3


def test_degrees_are_written_as_on_a_map():
    field, index = grid(lat=(-30, 0, 30), lon=np.arange(120, 300, 10))
    field.lon.attrs["units"] = "degrees_east"
    result = field.assoc.corr(index)
    ax = result.assoc.plot()
    ax.figure.canvas.draw()
    assert {"120°E", "180°", "120°W"} <= set(ticks(ax.xaxis))
    assert {"30°S", "0°", "30°N"} <= set(ticks(ax.yaxis))
    assert ax.get_xlabel() == ""
    assert "120°E" in ticks(result.sel(lat=0).assoc.plot().xaxis)
    crs = pytest.importorskip("cartopy.crs")
    ax = result.assoc.plot(projection=crs.PlateCarree(180))
    ax.figure.canvas.draw()
    (graticule,) = ax.artists
    assert {"180°", "120°W", "0°"} <= {
        t.get_text() for t in graticule.label_artists if t.get_visible()
    }
    assert len(result.assoc.plot(ax).artists) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 1}, "from 2 to 256"),
        ({"levels": [0, 1, 0.5]}, "rising"),
        ({"levels": "many"}, "rising"),
        ({"levels": [0, 0.5, 1], "vmax": 1}, "leave vmax= out"),
        ({"marks": "hatched"}, "Did you mean 'hatch'"),
        ({"field": "slope"}, "Unknown field 'slope'.*'statistic'"),
        ({"field": "test"}, "Unknown field 'test'"),
        ({"col_wrap": 0}, "at least 1"),
        ({"col_wrap": 2, "ax": []}, "one or the other"),
    ],
)
def test_bad_options_draw_nothing(options, message):
    field, index = grid()
    with pytest.raises(ValueError, match=message):
        field.assoc.corr(index).assoc.plot(**options)
    assert not plt.get_fignums()
