"""A Matrix as a network: its columns round a ring, joined where a pair is significant."""

import math
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.plots.canvas import POINTS_PER_INCH, Axes, extent, panels, pyplot, settle
from assoc_accessor.plots.colours import BLUE, GREY, PURPLE, VERMILION
from assoc_accessor.plots.labels import (
    LITERAL,
    TICK_FONT,
    label_texts,
    measure_name,
    text_width,
    value_text,
)
from assoc_accessor.plots.ordering import clustered
from assoc_accessor.plots.panels import columns_for, count_groups, title_groups, write_key
from assoc_accessor.plots.significance import Significance
from assoc_accessor.results.matrix import Matrix

_MOST_LINKS, _MOST_NODES = 1_000, 150
_MOST_UNLINKED = 40  # a larger table shows only its linked columns
_MOST_LEVEL_NAMES = 12  # more are turned to point outwards
# Sizes in points.
_NODE_SPACING, _LEAST_RADIUS = 12.0, 110.0
_THINNEST, _THICKEST = 0.3, 4.5
_LEGEND_HEIGHT = 50.0
_LOOKS: dict[str, dict[str, Any]] = {
    "positive": {"color": VERMILION, "linestyle": "-"},
    "negative": {"color": BLUE, "linestyle": "-"},
    "no sign": {"color": PURPLE, "linestyle": (0, (2.5, 1))},  # beside links that have one
    "link": {"color": PURPLE, "linestyle": "-"},
}


class _Links(NamedTuple):
    """From the weakest, so that the strongest are drawn on top."""

    group: Ints
    start: Ints
    end: Ints
    size: Floats
    look: Array


def _links(matrix: Matrix, values: Floats, test: Significance, top: int | None) -> _Links:
    """Nodes count the rows, and then the columns if those are another table's."""
    kept = (test.pvalues(matrix).reshape(values.shape) <= test.alpha) & np.isfinite(values)
    kept = np.triu(kept, 1) if matrix._symmetric else kept
    signed = np.full(values.shape, bool(matrix.attrs["signed"]))
    if "measure" in matrix:
        signed &= ~matrix.measure.isin(list(UNSIGNED_PARTS)).to_numpy().reshape(values.shape)
    sizes = np.where(signed, np.abs(values), np.maximum(values, 0))
    for own, size in zip(kept, sizes, strict=True) if top else ():
        order = np.argsort(np.where(own, -size, np.inf), axis=None, kind="stable")
        own.flat[order[top:]] = False
    order = sizes[kept].argsort(kind="stable")
    at = group, start, end = tuple(index[order] for index in kept.nonzero())
    unsigned = "no sign" if matrix.attrs["signed"] else "link"
    looks = np.where(signed[at], np.where(values[at] < 0, "negative", "positive"), unsigned)
    return _Links(group, start, end + (0 if matrix._itself else values.shape[1]), sizes[at], looks)


def _ring(matrix: Matrix, values: Floats, links: _Links, cut: bool) -> tuple[Ints, Floats]:
    """The nodes shown, with related ones together, and their angles. Two tables face each other."""
    rows, columns = values.shape[1:]
    nodes = np.arange(rows if matrix._itself else rows + columns)
    if cut or nodes.size > _MOST_UNLINKED:  # a column that lost its links would pass for unrelated
        nodes = np.union1d(links.start, links.end)
    if nodes.size > _MOST_NODES or np.bincount(links.group, minlength=1).max() > _MOST_LINKS:
        raise ValueError(
            f"{links.size.size:,} links between {nodes.size:,} columns are too many to read; at "
            f"most {_MOST_LINKS:,} and {_MOST_NODES} fit. Keep the strongest with top=50, or "
            "lower alpha."
        )
    usual = np.nan_to_num(np.abs(values), posinf=0).mean(axis=0)
    if matrix._itself:
        order = clustered(usual[np.ix_(nodes, nodes)], True)[0]
        return nodes[order], np.pi / 2 - 2 * np.pi * (np.arange(nodes.size) + 0.5) / nodes.size
    x, y = nodes[nodes < rows], nodes[nodes >= rows]
    down, across = clustered(usual[np.ix_(x, y - rows)], False)
    left, right = (0.8 * np.pi * ((np.arange(k) + 0.5) / k - 0.5) for k in (x.size, y.size))
    return np.append(x[down], y[across]), np.append(np.pi + left, -right)


def _width(share: float) -> float:
    return _THINNEST + (_THICKEST - _THINNEST) * share


def _draw_link(ax: Axes, a: Any, b: Any, share: float, look: str, arrow: bool) -> None:
    from matplotlib.patches import FancyArrowPatch

    apart = float(np.hypot(*(b - a))) / 2
    inwards = 1 if a[0] * b[1] > a[1] * b[0] else -1
    # Neighbours bow most, to clear the ring. An arrow is bent a little more, to miss its reverse.
    bend = -inwards * 0.5 * math.sqrt(max(1 - apart**2, 0)) * (1 - apart / 2) + 0.08 * arrow
    style: dict[str, Any] = {
        "arrowstyle": "-|>" if arrow else "-",
        "mutation_scale": 12,
        "shrinkB": 4 * arrow,
    }
    style |= {"connectionstyle": f"arc3,rad={bend}", "shrinkA": 0, "capstyle": "butt"}
    ax.add_patch(FancyArrowPatch(a, b, linewidth=_width(share), alpha=0.8, **style, **_LOOKS[look]))


def _name_nodes(ax: Axes, names: list[str], angles: Floats) -> None:
    for name, angle in zip(names, angles, strict=True):
        x, y = math.cos(angle), math.sin(angle)
        turn = (math.degrees(angle) + 180 * (x < 0)) * (len(names) > _MOST_LEVEL_NAMES)
        where = {"ha": "right" if x < 0 else "left", "va": "center", "textcoords": "offset points"}
        turned = {"rotation": turn, "rotation_mode": "anchor", "in_layout": False}
        ax.annotate(name, (x, y), (9 * x, 9 * y), fontsize=TICK_FONT, **where, **turned, **LITERAL)


def _add_legend(ax: Axes, matrix: Matrix, links: _Links, largest: float) -> None:
    line = pyplot().Line2D
    named = [name for name in _LOOKS if name in links.look and matrix.attrs["signed"]]
    entries = [line([], [], lw=2, label=name, **_LOOKS[name]) for name in named]
    for share in (0.2, 0.5, 1.0):
        size = value_text(share * largest, matrix.attrs)
        entries.append(line([], [], color=GREY, lw=_width(share), label=size))
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": len(entries)}
    spacing = {"columnspacing": 1.0, "handletextpad": 0.5, "fontsize": 8, "frameon": False}
    title = ax.legend(handles=entries, title=measure_name(matrix.attrs), **place, **spacing)
    title.get_title().set(fontsize=9, **LITERAL)


def draw_network(matrix: Matrix, ax: Any, test: Significance, top: int | None = None) -> Any:
    if test.field is None:
        raise ValueError(
            "A network shows the significant pairs, and this matrix was made with pvalue=None. "
            "Make it again without that, or draw the heatmap."
        )
    count = count_groups(matrix._stack)
    values = matrix.statistic.to_numpy().reshape(count, *map(len, matrix._labels))
    links = _links(matrix, values, test, top)
    nodes, angles = _ring(matrix, values, links, cut=top is not None)
    labels = [*matrix._labels[0], *(() if matrix._itself else matrix._labels[1])]
    names = label_texts(labels[node] for node in nodes)
    places = dict(zip(nodes, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    largest = 1.0 if matrix.attrs["bounded"] else links.size.max(initial=0) or 1.0

    beside = text_width(names) + 12
    margins = np.array([beside, beside if len(names) > _MOST_LEVEL_NAMES else 20.0])
    step = np.abs(np.diff(angles)).min(initial=np.pi)
    width, height = 2 * (max(_NODE_SPACING / step, _LEAST_RADIUS) + margins) + 20
    across = columns_for(count)
    points = max(across * width, 400), math.ceil(count / across) * (height + 15) + _LEGEND_HEIGHT
    axes = panels(ax, count, (points[0] / POINTS_PER_INCH, points[1] / POINTS_PER_INCH), across)
    directed = matrix._itself and not matrix._symmetric
    for group, start, end, size, look in zip(*links, strict=True):
        _draw_link(axes[group], places[start], places[end], min(size / largest, 1), look, directed)
    for at, one in enumerate(axes):
        one.set_axis_off()
        one.scatter(np.cos(angles), np.sin(angles), s=30, color="0.25", zorder=3)
        _name_nodes(one, names, angles)
        if at not in links.group:
            one.text(
                0, 0, "no significant pair", ha="center", va="center", color=GREY, in_layout=False
            )
    title_groups(axes, matrix._stack)
    write_key(axes, test.key(f"the {top} strongest links" if top else "links"), ax is None)
    _add_legend(axes[-1], matrix, links, largest)
    settle(axes[0])
    for one in axes:  # the ring is round, and as large as its names allow
        half = np.array(extent(one)) / 2
        x, y = half / max((half - margins).min(), half.min() / 4)
        one.set(xlim=(-x, x), ylim=(-y, y))
    return axes[0] if count == 1 else axes
