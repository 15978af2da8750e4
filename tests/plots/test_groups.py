"""A panel for each group, and a line in its band along the windows."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import QuadMesh
from numpy.testing import assert_allclose

from tests.calls.time.series import field, index
from tests.plots.test_plots import _figures_off_screen, table  # noqa: F401


def grouped():
    return table(rows=90).assign(g=np.resize(["$a_b$", "b", "c"], 90))


def titles(axes):
    return [ax.get_title("left") for ax in axes]


def points(ax):
    return np.asarray(ax.collections[-1].get_offsets())


def test_heatmaps_share_an_order_and_a_scale():
    matrix = grouped().assoc.matrix(by="g")
    axes = matrix.plot(cluster=True)
    assert titles(axes) == ["g = $a_b$", "g = b", "g = c"]
    assert len(axes[0].figure.axes) == 4
    order = [label.get_text() for label in axes[0].get_yticklabels()]
    assert order != sorted(order)
    assert_allclose(axes[1].images[0].get_array(), matrix.statistic.loc["b"].loc[order, order])
    given = plt.subplots(1, 3)[1]
    assert list(matrix.plot(given)) == list(given)


def test_forests_have_a_panel_for_each_group():
    frame = grouped()
    best = frame.assoc.top(2, by="g")
    for axes in (frame.assoc.matrix(by="g").plot(kind="intervals", top=2), best.assoc.plot()):
        assert titles(axes)[1:] == ["g = b", "g = c"]
        assert_allclose(points(axes[2])[:, 0], best.statistic[best.g == "c"])
    against = frame.assoc.corrwith("c0", by="g")
    assert_allclose(points(against.assoc.plot()[1])[:, 0], against.statistic["b"])
    one = frame.assoc.pair("c0", "c2", by="g")
    ax = one.assoc.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == list(one.index)
    assert_allclose(np.array(ax.collections[0].get_segments())[..., 0], one[["ci_low", "ci_high"]])


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(90),
        pd.date_range("2020", periods=90, tz="Asia/Tokyo"),
        pd.period_range("2020-01", periods=90, freq="M"),
        pd.Index([f"row {at}" for at in range(90)]),
    ],
)
def test_windows_are_a_line_in_its_band(labels):
    frame = grouped().set_axis(labels)
    moving = frame.assoc.pair("c0", "c2", window=20)
    best = frame.assoc.matrix(window=20).plot(top=2)
    assert titles(best) == ["c0 – c2", "c1 – c3"]
    for ax in (moving.assoc.plot(), best[0], frame.assoc.corrwith("c0", window=20).assoc.plot()[1]):
        assert_allclose(ax.lines[-1].get_ydata(), moving.statistic)
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert_allclose([band.min(), band.max()], [moving.ci_low.min(), moving.ci_high.max()])
    within = frame.assoc.pair("c0", "c2", by="g", window=10)
    assert_allclose(within.assoc.plot()[1].lines[-1].get_ydata(), within.statistic["b"])


def test_a_field_has_a_map_for_each_season():
    x = field(cells=12).coarsen(cell=4).construct(cell=("lat", "lon"))
    found = x.assoc.corr(index(), by="time.season")
    axes = found.assoc.plot()
    assert titles(axes) == [f"season = {name}" for name in found.season.values]
    (mesh,) = (one for one in axes[3].collections if isinstance(one, QuadMesh))
    assert_allclose(mesh.get_array(), found.statistic[3])
    assert found.sel(season="JJA").assoc.plot().get_title("left") == "season = JJA"
    assert_allclose(points(found.isel(lat=0, lon=0).assoc.plot())[:, 1], found.statistic[:, 0, 0])


def test_windows_in_any_calendar_have_a_band():
    x, y = field(calendar="360_day")[:, 0], index(calendar="360_day")
    moving = x.assoc.corr(y, window=24)
    assert_allclose(moving.assoc.plot().lines[-1].get_ydata(), moving.statistic)


def test_a_difference_shows_its_two_terms():
    frame = grouped()
    for pair in (
        frame.assoc.pair("c0", "c2", by="g", contrast=("b", "c")),
        frame.assoc.difference(("c0", "c1"), ("c0", "c2")),
    ):
        assert_allclose(points(pair.plot())[:, 0], [pair.first, pair.second, pair.statistic])


def test_what_cannot_be_drawn_is_explained():
    frame = grouped()
    with pytest.raises(ValueError, match="not a result"):
        frame.assoc.plot()
    with pytest.raises(ValueError, match="lines, so leave cluster= out"):
        frame.assoc.matrix(window=9).plot(cluster=True)
    many = table(rows=200).assoc.matrix(by=np.arange(200) // 5)
    for kind in ("heatmap", "intervals"):
        with pytest.raises(ValueError, match="40 panels"):
            many.plot(kind=kind)


def test_a_pair_of_long_names_is_not_cut_as_one():
    frame, name = (
        table(2).add_prefix("a long column name "),
        "a long column name c0 – a long column name c1",
    )
    assert frame.assoc.matrix().plot(kind="intervals").get_yticklabels()[0].get_text() == name
    assert frame.assoc.matrix(window=9).plot().get_title("left") == name
