"""Results with clusters, drawn and printed."""

import pickle

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

WITHIN = {"cluster": "subject", "scope": "within"}
BETWEEN = {"cluster": "subject", "scope": "between"}


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def visits(count=5, size=8):
    rng = np.random.default_rng(0)
    level, (x, noise) = rng.normal(size=count).repeat(size), rng.normal(size=(2, count * size))
    columns = {"x": 2 * level + x, "y": x + noise - 3 * level, "w": rng.uniform(1, 3, x.size)}
    frame = pd.DataFrame(columns).assign(subject=np.arange(count).repeat(size))
    frame.loc[[1, 9], "y"], frame.loc[3, "w"] = np.nan, 0
    return frame.sample(frac=1, random_state=0)


def legend_of(ax):
    legend = ax.get_legend()
    return legend and [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("count", [5, 30, 500])
def test_each_cluster_has_its_line_of_the_common_slope(count, weighted):
    frame = visits(count)
    pair = frame.assoc.pair("x", "y", **WITHIN, weights="w" if weighted else None)
    ax = pickle.loads(pickle.dumps(pair)).plot()
    points, lines = ax.collections
    used = frame.dropna().query("w > 0") if weighted else frame.dropna().assign(w=1.0)
    root = np.sqrt(used.w.to_numpy())
    design = np.column_stack([used.x, pd.get_dummies(used.subject)]) * root[:, None]
    slope, *intercepts = np.linalg.lstsq(design, used.y * root)[0]
    ends = used.groupby("subject").x.agg(["min", "max"]).to_numpy()
    expected = np.stack([ends, np.c_[intercepts] + slope * ends], axis=-1)
    np.testing.assert_allclose(lines.get_segments(), expected, atol=1e-9)
    np.testing.assert_array_equal(points.get_offsets(), used[["x", "y"]])
    colours = lines.get_colors()[used.subject, :3]
    np.testing.assert_array_equal(points.get_facecolors()[:, :3], colours)
    assert legend_of(ax) == (list("01234") if count == 5 else None)
    assert "partial" not in ax.get_title()
    assert f"within {count} clusters" in ax.get_title()


def test_labels_are_plain_text_and_a_legend_needs_room():
    names = ["$\\bad{$", "<b>", "_hidden", "a", "b"]
    frame = visits().assign(subject=lambda frame: np.array(names)[frame.subject])
    pair = frame.assoc.pair("x", "y", **WITHIN)
    ax = pair.plot()
    ax.figure.canvas.draw()
    assert legend_of(ax) == names
    assert legend_of(pair.plot(plt.subplots(figsize=(1.5, 1))[1])) is None


def test_other_routes_keep_rows_with_their_clusters():
    frame = visits().sort_index()
    expected = frame.assoc.pair("x", "y", **WITHIN).plot().collections[1].get_segments()
    for ax in (
        dd.from_pandas(frame, 3).assoc.pair("x", "y", **WITHIN).compute().plot(),
        frame.assoc.pair("x", "y", **WITHIN, step="row").plot(),
        frame.assoc.plot_compare("x", "y", ["pearson", "spearman"], **WITHIN)[0],
    ):
        np.testing.assert_allclose(ax.collections[1].get_segments(), expected)


@pytest.mark.parametrize("scope", [WITHIN, BETWEEN])
def test_dates_levels_and_empty_clusters(scope):
    frame = visits(8)
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * frame.x, "D")
    frame["side"] = np.where(frame.y > frame.x, "up", "down")
    frame.loc[frame.subject == 2, "day"] = pd.NaT
    ax = frame.assoc.pair("day", "side", **scope).plot()
    assert ax.get_xlim()[0] > 17_000  # days since 1970
    assert len(ax.collections[0].get_offsets()) == (56 if scope is WITHIN else 7)


def test_between_draws_the_means_that_were_related():
    frame = visits(30)
    pair = frame.assoc.pair("x", "y", **BETWEEN, weights="w")
    ax, used = pair.plot(), frame.dropna()
    totals = used[["x", "y"]].mul(used.w, axis=0).groupby(used.subject).sum()
    means = totals.div(used.w.groupby(used.subject).sum(), axis=0)
    np.testing.assert_allclose(ax.collections[0].get_offsets(), means)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mean of x", "mean of y")
    scores, _ = frame.assoc.pair("x", "y", "lancaster", **BETWEEN).plot()
    assert len(scores.collections[0].get_offsets()) == 30


@pytest.mark.parametrize("scope", ["total", "within", "between"])
def test_printed_results_show_the_clusters_and_the_scope(scope):
    frame, options = visits(30), {"cluster": "subject", "scope": scope}
    pair, matrix = frame.assoc.pair("x", "y", **options), frame.assoc.matrix(**options)
    note = matrix.to_table().attrs["note"]
    texts = [repr(pair), pair._repr_html_(), repr(matrix), matrix._repr_html_(), note]
    for text in (*texts, matrix.to_xarray().statistic.long_name):
        assert (f"{scope} clusters" in text) == (scope != "total")
    assert "n_clusters  30" in repr(pair)
    assert "Clusters: 30" in repr(matrix)
    assert "30 clusters" in note
    assert "covariate" not in note
