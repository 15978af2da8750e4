"""Plots of results that mix measures, and of nominal columns."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.plots.test_figures import is_painted


@pytest.fixture(autouse=True)
def _figures_off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("cluster", [False, True])
def test_values_with_no_sign_get_a_colour_scale_of_their_own(penguins, cluster):
    matrix = penguins.assoc.matrix("mixed")
    ax = matrix.plot(cluster=cluster)
    order = [label.get_text() for label in ax.get_yticklabels()]
    expected = matrix.statistic.where(matrix.measure != "spearman").loc[order, order]
    np.testing.assert_array_equal(ax.images[1].get_array().filled(np.nan), expected)
    bars = [bar.get_ylabel() for bar in ax.figure.axes[1:]]
    assert bars == ["spearman", "ovals: V and η, with no sign"]
    for text in ax.texts:
        column, row = text.get_position()
        unsigned = not np.isnan(expected.iloc[row, column])
        assert unsigned == text.get_text()[0].isdigit()
        assert unsigned == is_painted(ax.images[1], column, row)
        assert not is_painted(ax.images[1], column + 0.45, row + 0.45)


def test_the_forest_names_each_pair_s_measure(penguins):
    ax = penguins[["species", "island", "year"]].assoc.matrix("mixed").plot(kind="intervals")
    assert ax.get_yticklabels()[0].get_text() == "species – island (V)"


def test_a_scatter_names_the_levels_as_they_are_written(penguins):
    frame = penguins.replace({"Adelie": r"$\nonsense{$"})
    ax = frame.assoc.pair("species", "body_mass_g", "mixed").plot()
    ax.figure.canvas.draw()
    levels = [label.get_text() for label in ax.get_xticklabels()]
    assert levels == [r"$\nonsense{$", "Chinstrap", "Gentoo"]
    x, y = ax.collections[0].get_offsets().T
    assert y[x.round() == 2].mean() == pytest.approx(
        frame.query("species == 'Gentoo'").body_mass_g.mean()
    )
    assert ax.get_title().startswith("η = ")
