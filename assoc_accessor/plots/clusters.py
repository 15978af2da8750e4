"""A pair within clusters: each cluster's rows in its colour, with a line of the common slope."""

from typing import Any

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.plots.canvas import Axes, extent, pyplot
from assoc_accessor.plots.labels import LITERAL, TICK_FONT, label_text, label_texts, text_width
from assoc_accessor.plots.samples import MOST_VECTOR_POINTS, Side, label_axes
from assoc_accessor.results.pair import Sample

_DISTINCT_COLOURS = 10  # that a reader can match with a legend
_LEGEND_ROW, _LEGEND_KEY = 1.6 * TICK_FONT, 4 * TICK_FONT  # in points


def _numbers(values: Array) -> Floats:
    """On the scale of the axis."""
    from matplotlib.dates import date2num

    return date2num(values) if values.dtype.kind == "M" else values.astype(np.float64)


def _parallel_lines(x: Floats, y: Floats, codes: Ints, weights: Floats) -> Floats:
    """(clusters, 2 ends, 2): least squares, through each cluster's means and across its x."""
    finite, count = np.isfinite(x) & np.isfinite(y), codes.max() + 1
    x, y, codes, weights = x[finite], y[finite], codes[finite], weights[finite]
    ends = np.full((2, count), np.nan)
    np.fmin.at(ends[0], codes, x)
    np.fmax.at(ends[1], codes, x)
    with np.errstate(invalid="ignore"):
        totals = np.bincount(codes, weights, count)
        x_means, y_means = (np.bincount(codes, weights * v, count) / totals for v in (x, y))
        across, up = x - x_means[codes], y - y_means[codes]
        slope = (weights * across) @ up / ((weights * across) @ across)
    return np.array([ends, y_means + slope * (ends - x_means)]).T


def _colours(lines: Floats) -> Floats:
    """Where colours repeat, they go round by height, so that neighbours differ."""
    palette, count = pyplot().colormaps["tab10"](range(_DISTINCT_COLOURS)), len(lines)
    if count <= _DISTINCT_COLOURS:
        return palette[:count]
    return palette[lines[..., 1].mean(axis=1).argsort().argsort() % _DISTINCT_COLOURS]


def _add_legend(ax: Axes, colours: Floats, names: Any) -> None:
    """Beside the axes, if it leaves them most of their width."""
    from matplotlib.lines import Line2D

    texts, (width, height) = label_texts(names), extent(ax)
    title = label_text(tuple(name for name in names.names if name not in (None, "group")))
    too_wide = text_width([*texts, title]) + _LEGEND_KEY > 0.45 * width
    if too_wide or (len(texts) + 1) * _LEGEND_ROW > height:
        return
    keys = [Line2D([], [], color=colour, marker="o", markersize=4) for colour in colours]
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    fonts = {"fontsize": TICK_FONT, "title_fontsize": TICK_FONT}
    # Set afterwards, since matplotlib drops a label that starts with an underscore.
    legend = ax.legend(keys, [" "] * len(keys), title=title, **place, **fonts)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **LITERAL)
    legend.get_title().set(**LITERAL)


def draw_clusters(ax: Axes, sample: Sample, names: list[str]) -> None:
    from matplotlib.collections import LineCollection

    assert sample.clusters is not None
    used = ~(np.isnan(sample.x) | np.isnan(sample.y)) & (sample.clusters >= 0)
    present, codes = np.unique(sample.clusters[used], return_inverse=True)
    x, y = _numbers(sample.x[used]), _numbers(sample.y[used])
    weights = np.ones(x.size) if sample.weights is None else sample.weights[used]
    lines, count, n = _parallel_lines(x, y, codes, weights), present.size, x.size
    colours = _colours(lines)
    ax.scatter(
        sample.x[used],
        sample.y[used],
        s=np.clip(300 / np.sqrt(n), 2, 24),
        color=colours[codes],
        alpha=np.clip(12 / np.sqrt(n), 0.1, 0.7),
        linewidths=0,
        rasterized=n > MOST_VECTOR_POINTS,
    )
    width, alpha = np.clip(8 / np.sqrt(count), 0.5, 1.8), np.clip(14 / np.sqrt(count), 0.15, 1)
    style = {"linewidths": width, "alpha": alpha, "rasterized": count > MOST_VECTOR_POINTS}
    ax.add_collection(LineCollection(list(lines), colors=colours, zorder=3, **style))
    ax.autoscale_view()
    each = zip((sample.x, sample.y), sample.levels, strict=True)
    label_axes(ax, [Side(values, levels and label_texts(levels)) for values, levels in each], names)
    if count <= _DISTINCT_COLOURS:
        _add_legend(ax, colours, sample.cluster_names[present])
