"""What each plot draws, read back from its axes."""

import inspect
import subprocess
import sys

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, rankdata

import assoc_accessor as aa

AWKWARD = ["$a_b$", r"$\nonsense{$", "<b>x</b>", "_hidden"]


@pytest.fixture(autouse=True)
def _figures_off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def table(columns=4, rows=60, groups=2, seed=0):
    """Column k follows factor k % groups, and every third column runs against it."""
    rng = np.random.default_rng(seed)
    places = np.arange(columns)
    factors = rng.standard_normal((rows, groups))[:, places % groups]
    values = np.where(places % 3 == 2, -1, 1) * factors + 0.5 * rng.standard_normal(factors.shape)
    return pd.DataFrame(values).add_prefix("c")


def grid(lat=(-10, 0, 10), lon=(100, 110, 120, 130)):
    """A field whose tie to the index grows from west to east, and that index."""
    rng = np.random.default_rng(1)
    index = rng.standard_normal(40)
    values = rng.standard_normal((40, len(lat), len(lon)))
    values += index[:, None, None] * np.linspace(0, 1.5, len(lon))
    field = xr.DataArray(values, {"lat": list(lat), "lon": list(lon)}, ["time", "lat", "lon"])
    return field, xr.DataArray(index, dims="time")


def covariance(x, y):
    return np.cov(x, y)[0, 1]


def only(ax, kind):
    (found,) = (artist for artist in ax.collections if isinstance(artist, kind))
    return found


def points(ax):
    return np.asarray(only(ax, PathCollection).get_offsets())


def filled(ax):
    return (only(ax, PathCollection).get_facecolors()[:, :3] < 1).any(axis=1)


def spans(ax, along=0):
    return np.array([ends[:, along] for ends in only(ax, LineCollection).get_segments()])


def cells(ax):
    artist = ax.images[0] if ax.images else only(ax, QuadMesh)
    return np.ma.filled(artist.get_array(), np.nan)


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def as_set(rows):
    return set(map(tuple, rows))


def assert_literal(ax, labels):
    figure = np.ravel(ax)[0].figure
    figure.canvas.draw()  # malformed mathtext would raise here
    for label in labels:
        texts = [text for text in figure.findobj(Text) if label in text.get_text()]
        assert texts
        assert not any(text.get_parse_math() for text in texts)


class TestHeatmap:
    def test_cells_hold_the_values_and_stars(self):
        matrix = table().assoc.matrix()
        ax = matrix.plot()
        assert_array_equal(cells(ax), matrix.statistic)
        assert ticks(ax.xaxis) == ticks(ax.yaxis) == ["c0", "c1", "c2", "c3"]
        assert len(ax.texts) == 16
        for text in ax.texts:
            column, row = text.get_position()
            number = float(text.get_text().rstrip("*").replace("−", "-"))
            assert number == pytest.approx(matrix.statistic.iloc[row, column], abs=0.005)
            assert text.get_text().endswith("*") == (matrix.pvalue.iloc[row, column] <= 0.05)

    def test_marks_follow_adjusted_pvalues_and_alpha(self):
        matrix = table(12, groups=12).assoc.matrix(adjust="bh")
        adjusted = matrix.pvalue_adjusted.to_numpy()
        alpha = np.nanmin(adjusted)
        assert (matrix.pvalue.to_numpy() <= alpha).sum() > (adjusted <= alpha).sum()
        ax = matrix.plot(alpha=alpha, annotate=False)
        assert as_set(points(ax)[:, ::-1]) == as_set(np.argwhere(adjusted <= alpha))
        assert "adjusted p (bh)" in ax.get_title("right")

    def test_no_pvalues_no_marks(self):
        ax = table().assoc.matrix(pvalue=None).plot()
        assert not any("*" in text.get_text() for text in ax.texts)
        assert ax.get_title("right") == ""

    @pytest.mark.parametrize(
        ("method", "cmap", "limits"), [("pearson", "RdBu_r", (-1, 1)), ("xi", "YlOrBr", (0, 1))]
    )
    def test_scale_suits_the_measure(self, method, cmap, limits):
        image = table().assoc.matrix(method, pvalue=None, ci=None).plot().images[0]
        assert (image.get_cmap().name, image.get_clim()) == (cmap, limits)

    def test_unbounded_scale_ignores_the_diagonal(self):
        frame = 30 * table()
        largest = np.abs(np.triu(frame.cov(), 1)).max()
        image = frame.assoc.matrix(covariance, pvalue=None, ci=None).plot().images[0]
        assert_allclose(image.get_clim(), (-largest, largest))

    def test_own_colours_and_axes(self):
        given = plt.subplots()[1]
        assert table().assoc.matrix().plot(given, cmap="PuOr", vmax=0.5) is given
        image = given.images[0]
        assert (image.get_cmap().name, image.get_clim()) == ("PuOr", (-0.5, 0.5))
        assert image.colorbar.extend == "both"
        assert len(plt.get_fignums()) == 1

    def test_clustering_gathers_groups_and_keeps_labels_with_values(self):
        matrix = table(9, groups=3).assign(flat=1.0).assoc.matrix()
        ax = matrix.plot(cluster=True)
        order = ticks(ax.yaxis)
        assert order == ticks(ax.xaxis)
        assert_array_equal(cells(ax), matrix.statistic.loc[order, order])
        groups = [int(name[1:]) % 3 for name in order if name != "flat"]
        assert np.count_nonzero(np.diff(groups)) == 2

    @pytest.mark.parametrize("rows", [1, 2, 5])
    def test_rectangle_has_x_down_and_y_across(self, rows):
        frame = table(12)
        matrix = frame.iloc[:, :rows].assoc.matrix(other=frame.iloc[:, 5:])
        ax = matrix.plot(cluster=True)
        assert_array_equal(cells(ax), matrix.statistic.loc[ticks(ax.yaxis), ticks(ax.xaxis)])
        assert (cells(ax).shape, ax.get_ylabel(), ax.get_xlabel()) == ((rows, 7), "x", "y")

    def test_repeated_and_nested_labels(self):
        labels = pd.MultiIndex.from_tuples([("u", 1), ("u", 1), ("v", 2), ("v", 3)])
        matrix = table().set_axis(labels, axis=1).assoc.matrix()
        assert ticks(matrix.plot().yaxis) == ["u / 1", "u / 1", "v / 2", "v / 3"]
        assert "u / 1 – v / 2" in ticks(matrix.plot(kind="intervals").yaxis)

    @pytest.mark.parametrize("columns", [4, 40, 500])
    def test_labels_neither_overlap_nor_leave_the_figure(self, columns):
        ax = table(columns).add_prefix("a long name, ").assoc.matrix(ci=None).plot()
        ax.figure.canvas.draw()
        assert ticks(ax.yaxis) == [f"a long name, c{place}" for place in ax.get_yticks()]
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        for label in ax.get_xticklabels() + ax.get_yticklabels():
            assert ax.figure.bbox.contains(*label.get_window_extent().min)
        assert min(ax.bbox.size) >= columns  # a pixel for every cell

    def test_cells_too_small_for_dots_fade_unless_significant(self):
        matrix = table(200).assoc.matrix(ci=None)
        assert_array_equal(matrix.plot().images[0].get_alpha() < 1, matrix.pvalue > 0.05)

    def test_lazy_result_is_computed(self):
        frame = table()
        assert_allclose(cells(frame.assoc.matrix(chunks=2).plot()), frame.corr())

    @pytest.mark.parametrize(
        ("options", "error", "message"),
        [
            ({"kind": "interval"}, ValueError, "Did you mean 'intervals'"),
            ({"cmap": "virdis"}, ValueError, "Did you mean 'viridis'"),
            ({"alpha": 5}, ValueError, "between 0 and 1"),
            ({"vmax": -1}, ValueError, "positive"),
            ({"cluster": "yes"}, TypeError, "True or False"),
            ({"top": 3}, ValueError, "belongs to kind='intervals'"),
            ({"kind": "intervals", "cluster": True}, ValueError, "belongs to kind='heatmap'"),
            ({"kind": "intervals", "top": 0}, ValueError, "at least 1"),
            ({"annotate": True}, ValueError, "3,600 numbers"),
            ({"ax": "intervals"}, TypeError, "by keyword"),
            ({"clustr": True}, TypeError, "Did you mean 'cluster'"),
        ],
    )
    def test_bad_options_draw_nothing(self, options, error, message):
        with pytest.raises(error, match=message):
            table(60).assoc.matrix().plot(**options)
        assert not plt.get_fignums()


class TestForest:
    def test_strongest_pairs_from_the_top_with_their_intervals(self):
        matrix = table(6).assoc.matrix()
        best = matrix.to_frame().sort_values("statistic", key=abs, ascending=False).head(9)
        ax = matrix.plot(kind="intervals", top=9)
        assert ticks(ax.yaxis) == list(best["x"] + " – " + best["y"])
        assert ax.yaxis_inverted()
        assert_array_equal(points(ax)[:, 0], best["statistic"])
        assert_array_equal(spans(ax), best[["ci_low", "ci_high"]])
        assert_array_equal(filled(ax), best["pvalue"] <= 0.05)
        assert 0 < filled(ax).sum() < 9

    def test_directed_measure_without_intervals(self):
        ax = table(2).assoc.matrix("xi", pvalue=None, ci=None).plot(kind="intervals")
        assert sorted(ticks(ax.yaxis)) == ["c0 → c1", "c1 → c0"]
        assert ax.get_xlabel() == "xi (ξ), no interval"

    def test_open_interval_is_drawn_past_the_estimate(self):
        matrix = table(3).assoc.matrix(covariance, alternative="greater", n_resamples=99)
        ax = matrix.plot(kind="intervals")
        assert np.isfinite(spans(ax)).all()
        assert (spans(ax)[:, 1] > points(ax)[:, 0]).all()

    def test_no_pairs(self):
        with pytest.raises(ValueError, match="No pair has a statistic"):
            table(1).assoc.matrix().plot(kind="intervals")


class TestPair:
    def test_scatter_holds_the_complete_rows_and_the_result(self):
        frame = table()
        frame.loc[:4, "c2"] = np.nan
        pair = frame.assoc.pair("c0", "c2", confidence_level=0.9)
        ax = pair.plot()
        assert_array_equal(points(ax), frame[["c0", "c2"]].dropna())
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("c0", "c2")
        said = f"{pair.statistic:.2f}, 90% interval {pair.ci_low:.2f} to {pair.ci_high:.2f}"
        assert said.replace("-", "−") in ax.get_title()
        assert "n = 55" in ax.get_title()

    def test_dates_stay_dates(self):
        frame = table().assign(day=pd.date_range("1970-01-11", periods=60))
        ax = frame.assoc.pair("day", "c0").plot()
        assert_array_equal(points(ax)[:, 0], np.arange(10, 70))

    def test_lancaster_shows_scores_beside_their_squares(self):
        frame = table()
        pair = frame.assoc.pair("c0", "c2", "lancaster", pvalue=None, ci=None)
        scores = norm.ppf(rankdata(frame[["c0", "c2"]], axis=0) / 61)
        left, right = pair.plot(plt.subplots(1, 2)[1])
        assert_allclose(points(left), scores)
        assert_allclose(points(right), scores**2)
        assert f"ρ₂ = {pair.rho2:.2f}" in right.get_title()
        with pytest.raises(ValueError, match="needs 2 axes"):
            pair.plot(left)

    def test_pairs_without_a_sample(self):
        frame = table().assign(flat=1.0)
        blocks = frame.assoc.pair(["c0", "c1"], ["c2", "c3"], "cca", pvalue=None, ci=None)
        with pytest.raises(ValueError, match="blocks of columns"):
            blocks.plot()
        with pytest.raises(ValueError, match="statistic is NaN"):
            frame.assoc.pair("c0", "flat").plot()
        with pytest.raises(ValueError, match="streamed from a dask DataFrame"):
            dd.from_pandas(frame, npartitions=2).assoc.pair("c0", "c1").compute().plot()


class TestCompare:
    def test_a_bar_and_an_interval_per_method(self):
        frame, methods = table(), ["pearson", "spearman"]
        expected = frame.assoc.compare("c0", "c2", methods)
        scatter, bars = frame.assoc.plot_compare("c0", "c2", methods)
        assert_array_equal(points(scatter), frame[["c0", "c2"]])
        assert ticks(bars.yaxis) == methods
        assert_allclose([bar.get_width() for bar in bars.patches], expected["statistic"])
        assert_allclose(spans(bars), expected[["ci_low", "ci_high"]])

    def test_an_unbounded_value_is_written_but_does_not_set_the_scale(self):
        frame = 100 * table()
        bars = frame.assoc.plot_compare("c1", "c3", ["pearson", covariance], n_resamples=99)[1]
        assert bars.get_xlim()[1] < 1.1
        texts = " ".join(text.get_text() for text in bars.texts)
        assert "not on this scale" in texts
        assert f"{frame['c1'].cov(frame['c3']):,.0f}" in texts


class TestField:
    @pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
    def test_map_is_stippled_where_significant(self, order):
        field, index = grid()
        field[:, 0, 0] = np.nan
        result = field.assoc.corr(index, adjust="bonferroni")
        ax = result.transpose(*order).assoc.plot()
        assert_array_equal(cells(ax), result["statistic"])
        found = result["pvalue_adjusted"].to_series().loc[lambda p: p <= 0.05].index
        assert 0 < len(found) < 11
        assert as_set(points(ax)[:, ::-1]) == set(found)
        assert (ax.get_xlim(), ax.get_ylim()) == ((95, 135), (-15, 15))

    def test_a_panel_per_lag_on_one_scale(self):
        field, index = grid()
        result = field.assoc.corr(index, covariance, lags=[-1, 0, 2], pvalue=None, ci=None)
        largest = float(abs(result["statistic"]).max())
        titles = ["index lags by 1 step", "no lag", "index leads by 2 steps"]
        for ax, lag, title in zip(result.assoc.plot(), [-1, 0, 2], titles, strict=True):
            assert ax.get_title("left") == title
            assert_array_equal(cells(ax), result["statistic"].sel(lag=lag))
            assert only(ax, QuadMesh).get_clim() == (-largest, largest)

    def test_variables_and_lags_on_given_axes(self):
        field, index = grid()
        result = xr.Dataset({"u": field, "v": -field}).assoc.corr(index, lags=[0, 1])
        given = plt.subplots(2, 2)[1]
        assert list(result.assoc.plot(given)) == list(given.flat)
        assert given[1, 0].get_title("left") == "variable = v, no lag"
        assert_array_equal(cells(given[1, 0]), result["statistic"].sel(variable="v", lag=0))
        with pytest.raises(ValueError, match="needs 4 axes"):
            result.assoc.plot(given[0])

    def test_a_third_dim_needs_col(self):
        field, index = grid()
        result = xr.concat([field, -field], pd.Index([850, 500], name="level")).assoc.corr(index)
        with pytest.raises(ValueError, match="col='level'"):
            result.assoc.plot()
        titles = [ax.get_title("left") for ax in result.assoc.plot(col="level")]
        assert titles == ["level = 850", "level = 500"]

    def test_curvilinear_coordinates_across_the_date_line(self):
        field, index = grid()
        j, i = np.mgrid[:3, :4]
        lon, lat = 170 + 5 * i + j, 10 * j + i
        field = xr.DataArray(field.values, dims=["time", "j", "i"]).assign_coords(
            east=(("j", "i"), (lon + 180) % 360 - 180, {"units": "degrees_east"}),
            north=(("j", "i"), lat, {"standard_name": "latitude"}),
        )
        result = field.assoc.corr(index)
        marked = result["pvalue"].values <= 0.05
        assert_array_equal(points(result.assoc.plot()), np.c_[lon[marked], lat[marked]])
        by_place = result.assoc.plot(x="j", y="i")
        assert_array_equal(cells(by_place), result["statistic"].T)

    def test_longitudes_that_start_at_the_date_line(self):
        field, index = grid(lon=(180, 270, 0, 90))
        result = field.assoc.corr(index)
        ax = result.assoc.plot()
        assert_array_equal(cells(ax), result["statistic"])
        assert ax.get_xlim() == (-225, 135)

    def test_dates_and_labels_as_coordinates(self):
        field, index = grid(lat=list("abc"), lon=pd.date_range("1970-01-02", periods=4, freq="2D"))
        ax = field.rename(lat="site", lon="start").assoc.corr(index).assoc.plot()
        assert (ax.get_xlim(), ticks(ax.yaxis)) == ((0, 8), ["a", "b", "c"])

    def test_unordered_coordinate_is_sorted(self):
        field, index = grid(lat=(10, -10, 0))
        result = field.assoc.corr(index)
        assert_array_equal(cells(result.assoc.plot()), result["statistic"].sortby("lat"))

    def test_fine_grid_has_fewer_dots_all_on_significant_cells(self):
        field, index = grid(lat=np.arange(-60, 60), lon=np.arange(300))
        result = field.assoc.corr(index, ci=None)
        lon, lat = points(result.assoc.plot()).T
        assert 500 < len(lon) < (result["pvalue"] <= 0.05).sum() / 2
        assert (result["pvalue"].values[lat.astype(int) + 60, lon.astype(int)] <= 0.05).all()

    def test_cartopy_axes_take_degrees(self):
        crs = pytest.importorskip("cartopy.crs")
        field, index = grid()
        result = field.assoc.corr(index)
        projection = crs.Mercator(central_longitude=180)
        ax = result.assoc.plot(projection=projection)
        ax.figure.canvas.draw()
        dots = only(ax, PathCollection)
        drawn = (dots.get_offset_transform() - ax.transData).transform(points(ax))
        assert_allclose(drawn, projection.transform_points(crs.PlateCarree(), *points(ax).T)[:, :2])
        assert ax.viewLim.count_contains(drawn) == (result["pvalue"] <= 0.05).sum()
        with pytest.raises(ValueError, match="need longitude and latitude"):
            result.rename(lat="a", lon="b").assoc.plot(ax)

    def test_one_dim_is_a_line_in_its_band(self):
        field, index = grid()
        result = field.sel(lat=[0]).assoc.corr(index)
        ax = result.assoc.plot()
        line = result.squeeze()
        assert_array_equal(ax.lines[-1].get_xydata(), np.c_[line["lon"], line["statistic"]])
        assert_array_equal(filled(ax), line["pvalue"] <= 0.05)
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert set(band) == {*line["ci_low"].values, *line["ci_high"].values}
        with pytest.raises(ValueError, match="Leave out 'vmax'"):
            result.assoc.plot(vmax=0.5)

    def test_lags_alone_run_along_the_axis(self):
        index = grid()[1]
        ax = index.assoc.corr(index, lags=range(-2, 3)).assoc.plot()
        assert_array_equal(points(ax)[:, 0], range(-2, 3))

    def test_variables_alone_are_points_with_intervals(self):
        frame = table()
        result = frame.to_xarray().assoc.corr(frame["c0"].to_xarray() + 1, dim="index")
        ax = result.assoc.plot()
        assert ticks(ax.xaxis) == list(frame)
        assert_allclose(spans(ax, 1), np.c_[result["ci_low"], result["ci_high"]])

    def test_lazy_and_stored_results(self, tmp_path):
        field, index = grid()
        lazy = field.chunk(lon=2).assoc.corr(index)
        lazy.to_zarr(tmp_path / "r.zarr", consolidated=False)
        for result in (lazy, xr.open_zarr(tmp_path / "r.zarr", consolidated=False)):
            assert_allclose(cells(result.assoc.plot()), xr.corr(field, index, "time"))

    def test_what_cannot_be_drawn(self):
        field, index = grid()
        result = field.assoc.corr(index)
        for dataset, options, message in [
            (field.to_dataset(name="sst"), {}, "not a result"),
            (index.assoc.corr(index), {}, "single value"),
            (result.isel(lat=[]), {}, "empty"),
            (field.assoc.matrix(), {}, "A map has two dims"),
            (field.assoc.corr(index, lags=range(-20, 20)), {}, "40 panels"),
            (result, {"x": "long"}, "Did you mean 'lon'"),
            (result, {"x": "lat", "y": "lat"}, "two coordinates"),
            (result, {"cmpa": "PuOr"}, "Did you mean 'cmap'"),
        ]:
            with pytest.raises((ValueError, TypeError), match=message):
                dataset.assoc.plot(**options)
        assert not plt.get_fignums()


@pytest.mark.parametrize("kind", ["heatmap", "intervals", "network"])
def test_labels_stay_literal_in_matrices(kind):
    assert_literal(table().set_axis(AWKWARD, axis=1).assoc.matrix().plot(kind=kind), AWKWARD)


def test_labels_stay_literal_in_scatters():
    frame, labels = table().set_axis(AWKWARD, axis=1), AWKWARD[:2]
    assert_literal(frame.assoc.pair(*labels).plot(), labels)
    assert_literal(frame.assoc.pair(*labels, "lancaster", pvalue=None, ci=None).plot(), labels)
    assert_literal(frame.assoc.plot_compare(*labels, ["pearson"]), labels)


def test_labels_stay_literal_in_fields():
    field, index = grid()
    dataset = xr.Dataset(dict.fromkeys(AWKWARD[:2], field.rename(lon=r"$\east{$")))
    result = dataset.assoc.corr(index)
    assert_literal(result.assoc.plot(), [*AWKWARD[:2], r"$\east{$"])
    assert_literal(result.isel({"lat": 0, r"$\east{$": 0}).assoc.plot(), AWKWARD[:2])


@pytest.mark.parametrize(
    "call",
    [
        aa.Matrix.plot,
        aa.Matrix.to_table,
        aa.Pair.plot,
        xr.Dataset.assoc.plot,
        pd.DataFrame.assoc.plot_compare,
    ],
    ids=lambda call: call.__qualname__,
)
def test_help_lists_every_option(call):
    lines = inspect.getdoc(call).splitlines()
    listed = {name for line in lines if " : " in line for name in line.split(" : ")[0].split(", ")}
    named = inspect.signature(call).parameters.values()
    assert {p.name for p in named if p.kind is not p.VAR_KEYWORD} - {"self"} <= listed


def test_importing_leaves_matplotlib_alone():
    code = "import sys, assoc_accessor; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_missing_matplotlib_names_the_install_command(monkeypatch):
    field, index = grid()
    frame = table()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    for plot in (
        frame.assoc.matrix().plot,
        frame.assoc.pair("c0", "c1").plot,
        field.assoc.corr(index).assoc.plot,
        lambda: frame.assoc.plot_compare("c0", "c1", ["pearson"]),
    ):
        with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
            plot()
