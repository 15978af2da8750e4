"""Triangles, networks, counts, strips and labels, read back from their axes."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal

import assoc_accessor as aa
from assoc_accessor.plots.colours import BLUE, PURPLE, VERMILION
from tests.plots.test_plots import (  # noqa: F401
    AWKWARD,
    _figures_off_screen,
    cells,
    grid,
    points,
    spans,
    table,
    ticks,
)


def is_painted(image, x, y):
    outline = image.get_clip_path().get_fully_transformed_path()
    return outline.contains_point(image.axes.transData.transform((x, y)))


def links(ax):
    """Each link, by the names at its two ends."""
    ax.figure.canvas.draw()
    nodes = [text for text in ax.texts if hasattr(text, "xy")]
    places = np.array([text.xy for text in nodes])

    def nearest(point):
        return nodes[np.hypot(*(places - point).T).argmin()].get_text()

    return {tuple(map(nearest, link.get_path().vertices[[0, 2]])): link for link in ax.patches}


class TestHeatmap:
    @pytest.mark.parametrize(("triangle", "half"), [("lower", np.tril), ("upper", np.triu)])
    def test_a_triangle_has_neither_colour_nor_marks_beyond_it(self, triangle, half):
        matrix, expected = table(5).assoc.matrix(), half(np.ones((5, 5), bool))
        ax = matrix.plot(triangle=triangle)
        painted = [[is_painted(ax.images[0], x, y) for x in range(5)] for y in range(5)]
        assert_array_equal(painted, expected)
        assert_array_equal([text.get_position()[::-1] for text in ax.texts], np.argwhere(expected))
        dots = points(matrix.plot(triangle=triangle, annotate=False))
        assert_array_equal(
            dots[:, ::-1], np.argwhere(expected & (matrix.pvalue.to_numpy() <= 0.05))
        )

    def test_a_triangle_that_would_hide_results_is_refused(self):
        frame = table()
        for matrix in (frame.assoc.matrix("xi", ci=None), frame.assoc.matrix(other=-frame)):
            with pytest.raises(ValueError, match="would hide results"):
                matrix.plot(triangle="lower")
        with pytest.raises(ValueError, match="Did you mean 'lower'"):
            frame.assoc.matrix().plot(triangle="low")

    @pytest.mark.parametrize(("columns", "annotate"), [(17, None), (25, True), (34, True)])
    def test_values_are_legible_and_apart(self, columns, annotate):
        ax = table(columns).assoc.matrix().plot(annotate=annotate)
        renderer = ax.figure.canvas.get_renderer()
        boxes = np.array([text.get_window_extent(renderer).extents for text in ax.texts])
        boxes = boxes.reshape(columns, columns, 4)
        assert (boxes[:, 1:, 0] - boxes[:, :-1, 2]).min() > 2
        assert (boxes[:-1, :, 1] - boxes[1:, :, 3]).min() > 2
        assert ax.texts[0].get_fontsize() >= 6.5


class TestLabels:
    @pytest.mark.parametrize(
        "middles", [("one", "two", "six"), ("a" + "-" * 30 + "1", "a" + "-" * 30 + "2", "b")]
    )
    def test_long_names_that_differ_in_the_middle_can_be_told_apart(self, middles):
        names = [
            f"{'How often, in the past year, did':<33} {m} {'happen to you?':>32}" for m in middles
        ]
        frame = table(3).set_axis(names, axis=1)
        matrix, (field, index) = frame.assoc.matrix(), grid(lat=names)
        scatter = frame.assoc.pair(*names[:2]).plot()
        panels = xr.Dataset(dict.fromkeys(names, field)).assoc.corr(index).assoc.plot()
        for shown in (
            ticks(matrix.plot().yaxis),
            ticks(matrix.plot(kind="intervals").yaxis),
            ticks(frame.assoc.corrwith(table()["c3"]).assoc.plot().yaxis),
            [text.get_text() for text in matrix.plot(kind="network").texts],
            ticks(panels[0].yaxis),
            [panel.get_title("left") for panel in panels],
        ):
            assert len(set(shown)) == 3
        assert scatter.get_xlabel() != scatter.get_ylabel()
        if middles[0] == "one":
            shown = ticks(matrix.plot().yaxis)
            assert all(m in text and len(text) < 36 for m, text in zip(middles, shown, strict=True))

    @pytest.mark.parametrize("kind", ["heatmap", "intervals"])
    @pytest.mark.parametrize("at", [0, 1, 2])
    def test_labels_stay_literal_on_shared_axes(self, kind, at):
        figure, axes = plt.subplots(2, 2, sharex=True, sharey=True)
        frame = table().set_axis(["$a_b_c$", *AWKWARD[1:]], axis=1)
        frame.assoc.matrix().plot(axes.flat[at], kind=kind)
        figure.canvas.draw()  # malformed mathtext would raise here
        assert any("$a_b_c$" in text for text in ticks(axes[0, 0].yaxis))


class TestNetwork:
    def test_links_are_the_significant_pairs_by_sign_and_size(self):
        matrix = table(7).assoc.matrix(adjust="holm")
        pairs = matrix.to_frame().query("pvalue_adjusted <= 0.05")
        found = links(matrix.plot(kind="network"))
        assert 0 < len(pairs) < 21
        assert set(found) == set(zip(pairs.x, pairs.y, strict=True))
        drawn = [found[pair] for pair in zip(pairs.x, pairs.y, strict=True)]
        colours = [to_hex(link.get_edgecolor()).upper() for link in drawn]
        assert colours == np.where(pairs.statistic < 0, BLUE, VERMILION).tolist()
        widths = [link.get_linewidth() for link in drawn]
        assert np.corrcoef(widths, pairs.statistic.abs())[0, 1] == pytest.approx(1)
        best = pairs.loc[pairs.statistic.abs().nlargest(3).index]
        assert set(links(matrix.plot(kind="network", top=3))) == set(
            zip(best.x, best.y, strict=True)
        )

    def test_links_with_no_sign_are_set_apart(self, penguins):
        found = links(penguins.assoc.matrix("mixed").plot(kind="network"))
        assert to_hex(found["species", "island"].get_edgecolor()).upper() == PURPLE
        assert found["species", "island"].get_linestyle() != "-"
        assert found["bill_length_mm", "body_mass_g"].get_linestyle() == "-"

    def test_a_direction_two_tables_and_groups(self):
        x = np.linspace(-1, 1, 200)
        curve = pd.DataFrame({"x": x, "wave": np.cos(40 * x)}).assoc.matrix("xi", ci=None)
        assert set(links(curve.plot(kind="network", alpha=1e-9))) == {("x", "wave")}
        frame = table()
        facing = frame[["c0", "c1"]].assoc.matrix(other=frame[["c2", "c3"]])
        assert set(links(facing.plot(kind="network", alpha=1e-4))) == {("c0", "c2"), ("c1", "c3")}
        frame.loc[30:, "c2"] = table(seed=1).c0
        axes = frame.assoc.matrix(by=np.arange(60) // 30).plot(kind="network", alpha=1e-3)
        assert [("c0", "c2") in links(ax) for ax in axes] == [True, False]

    @pytest.mark.parametrize("columns", [1, 5, 60])
    def test_nothing_significant_says_so(self, columns):
        ax = table(columns, groups=columns).assoc.matrix().plot(kind="network", alpha=1e-9)
        assert not ax.patches
        assert ax.texts[-1].get_text() == "no significant pair"

    @pytest.mark.parametrize("columns", [6, 12, 40])
    def test_names_stay_inside_the_figure(self, columns):
        ax = table(columns).add_prefix("a rather long name, ").assoc.matrix().plot(kind="network")
        ax.figure.canvas.draw()
        for text in ax.texts:
            assert ax.figure.bbox.count_contains(text.get_window_extent().corners()) == 4

    def test_what_cannot_be_drawn(self):
        for matrix, message in (
            (table().assoc.matrix(pvalue=None), "pvalue=None"),
            (table(100).assoc.matrix(), "top=50"),
            (table().assoc.matrix(window=9), "lines, so leave kind= out"),
        ):
            with pytest.raises(ValueError, match=message):
                matrix.plot(kind="network")
        assert not plt.get_fignums()


class TestForest:
    def test_a_screen_is_ranked_and_sets_apart_what_has_no_sign(self, penguins):
        screen = penguins.assoc.corrwith("body_mass_g", "mixed")
        best = screen.sort_values("statistic", key=abs, ascending=False).head(4)
        ax = screen.assoc.plot(top=4)
        assert ticks(ax.yaxis)[:2] == ["flipper_length_mm (spearman)", "species (η)"]
        assert_allclose(spans(ax), best[["ci_low", "ci_high"]])
        colours = [to_hex(colour).upper() for colour in ax.collections[0].get_colors()]
        assert colours == np.where(best.measure == "eta", PURPLE, BLUE).tolist()

    def test_top_shows_the_direction_of_a_measure(self):
        for method, link in (("xi", "→"), ("spearman", "–")):
            best = table().assoc.top(2, method, ci=None)
            assert ticks(best.assoc.plot().yaxis) == list(best.x + f" {link} " + best.y)


class TestPair:
    def test_ratings_show_their_counts(self):
        rng = np.random.default_rng(0)
        x, y = rng.choice([1, 2, 3, 5], 300), rng.choice([0.5, 1.5, np.nan], 300)
        ax = aa.pair(x, y, "kendall").plot()
        expected = pd.crosstab(y, x).reindex(columns=range(1, 6), fill_value=0)
        assert_array_equal(cells(ax), expected)
        assert [int(text.get_text()) for text in ax.texts] == expected.to_numpy().ravel().tolist()
        assert (ticks(ax.xaxis), ticks(ax.yaxis)) == (list("12345"), ["0.5", "1.5"])

    def test_ordered_answers_keep_their_names_and_order(self, penguins):
        sizes = pd.qcut(penguins.body_mass_g, 3, ["small", "middling", "large"])
        ax = penguins.assign(size=sizes).assoc.pair("size", "sex").plot()
        assert ticks(ax.xaxis) == ["small", "middling", "large"]
        assert_array_equal(cells(ax), pd.crosstab(penguins.sex, sizes))

    @pytest.mark.parametrize("along", [0, 1])
    @pytest.mark.parametrize("groups", ["species", "year"])
    def test_groups_are_strips_with_their_quartiles(self, penguins, groups, along):
        names = [groups, "body_mass_g"][:: 1 - 2 * along]
        ax = penguins.assoc.pair(*names, "mixed").plot()
        quartiles = penguins.groupby(groups).body_mass_g.quantile([0.25, 0.5, 0.75]).unstack()
        lines = [line[:, 1 - along] for line in ax.collections[1].get_segments()]
        drawn = [
            (box.min(), mid[0], box.max()) for box, mid in zip(lines[::2], lines[1::2], strict=True)
        ]
        assert_allclose(drawn, quartiles)
        assert len(points(ax)) == 342

    def test_thousands_of_levels_need_no_square_array(self):
        x, y = map(pd.Categorical, np.random.default_rng(0).integers(2_000, size=(2, 9_000)))
        ax = aa.pair(x, y, "cramer", pvalue=None, ci=None).plot()
        assert (len(ax.images), len(points(ax))) == (0, 9_000)
