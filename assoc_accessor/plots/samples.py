"""The rows of two columns, drawn as suits them: a scatter, strips with boxes, or their counts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array
from assoc_accessor.plots.canvas import Axes, extent, pyplot
from assoc_accessor.plots.colours import BLUE, Scale
from assoc_accessor.plots.labels import (
    LITERAL,
    fitting_font,
    label_dates,
    label_places,
    label_texts,
)

MOST_VECTOR_POINTS = 5_000
_JITTER = 0.28  # of the step between two levels, either way
_MOST_STEPS = 12  # values of a rating, as on a scale from 0 to 10
_MOST_BOXES, _MOST_CELLS = 40, 900
_FEWEST_BOXED = 5  # rows, for quartiles to mean anything


class Side(NamedTuple):
    values: Array  # for a column with levels, their places 0, 1, …
    names: list[str] | None


def _side(values: Array, levels: Sequence[Any] | None) -> Side:
    """Numbers count as levels if they are few and repeat. Steps that no row takes keep a place."""
    if levels is not None:
        return Side(values, label_texts(levels))
    distinct = np.unique(values)
    if values.dtype.kind == "M" or not 1 < distinct.size <= min(_MOST_STEPS, values.size / 2):
        return Side(values, None)
    distinct = distinct.astype(np.float64)
    whole = np.isfinite(distinct).all() and (distinct == distinct.round()).all()
    if whole and distinct.size > 2 and np.ptp(distinct) < _MOST_STEPS and distinct[-1] < 2**53:
        distinct = np.arange(distinct[0], distinct[-1] + 1)
    for digits in range(4, 18):
        names = [f"{value:.{digits}g}".replace("-", "−") for value in distinct]
        if len(set(names)) == len(names) and not (whole and "e" in "".join(names)):
            break
    return Side(distinct.searchsorted(values), names)


def _draw_counts(ax: Axes, x: Array, y: Array, shape: tuple[int, int]) -> None:
    counts = np.zeros(shape, np.int64)
    np.add.at(counts, (y.astype(np.intp), x.astype(np.intp)), 1)
    scale = Scale(
        pyplot().colormaps["Blues"], pyplot().Normalize(0, counts.max()), "neither", "rows"
    )
    image = ax.imshow(counts, scale.cmap, scale.norm, aspect="auto", origin="lower")
    ax.grid(False)
    texts, inks = [f"{count:,}" for count in counts.ravel()], scale.ink(counts.astype(np.float64))
    width, height = extent(ax)
    # The labels, which come later, may take a quarter of the room.
    if font := fitting_font(texts, 0.75 * width / shape[1], 0.75 * height / shape[0]):
        style = {"ha": "center", "va": "center", "fontsize": font, "in_layout": False}
        for at, text in zip(np.ndindex(shape), texts, strict=True):
            ax.text(at[1], at[0], text, color=inks[at] if counts[at] else "0.7", **style)
    else:
        scale.add_bar(image, ax.figure, ax=ax)


def _draw_boxes(ax: Axes, places: Array, values: Array, upright: bool) -> None:
    """The median and the quartiles. The points themselves show the rest."""
    from matplotlib.collections import LineCollection

    lines = []
    for place in np.unique(places):
        own = values[(places == place) & np.isfinite(values)]
        if own.size >= _FEWEST_BOXED:
            low, middle, high = np.percentile(own, [25, 50, 75])
            left, right = place - 0.35, place + 0.35
            lines.append([(left, low), (right, low), (right, high), (left, high), (left, low)])
            lines.append([(left, middle), (right, middle)])
    ink = ax.spines["left"].get_edgecolor()
    turned = [np.array(line)[:, :: 1 if upright else -1] for line in lines]
    ax.add_collection(LineCollection(turned, colors=[ink], linewidths=[0.9, 2.0], zorder=3))


def _draw_points(ax: Axes, x: Side, y: Side) -> None:
    n = x.values.size
    jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, (2, n))
    ax.scatter(
        *(s.values + by if s.names else s.values for s, by in zip((x, y), jitter, strict=True)),
        s=np.clip(400 / np.sqrt(n), 2, 28),
        alpha=np.clip(15 / np.sqrt(n), 0.1, 0.8) * (0.7 if x.names or y.names else 1),
        color=BLUE,
        linewidths=0,
        rasterized=n > MOST_VECTOR_POINTS,
    )
    for groups, other in ((x, y), (y, x)):
        few = 0 < len(groups.names or ()) <= _MOST_BOXES
        if few and not other.names and other.values.dtype.kind != "M":
            _draw_boxes(ax, groups.values, other.values, upright=groups is x)


def draw_sample(
    ax: Axes, x: Array, y: Array, names: list[str], levels: Sequence[Any] = (None, None)
) -> None:
    """A column of categories has `levels`, and its values are places among them."""
    complete = ~(np.isnan(x) | np.isnan(y))
    across, up = sides = _side(x[complete], levels[0]), _side(y[complete], levels[1])
    if across.names and up.names and len(across.names) * len(up.names) <= _MOST_CELLS:
        _draw_counts(ax, across.values, up.values, (len(up.names), len(across.names)))
    else:
        _draw_points(ax, across, up)
    label_axes(ax, sides, names)


def label_axes(ax: Axes, sides: Sequence[Side], names: list[str]) -> None:
    for axis, side, name, length in zip(
        (ax.xaxis, ax.yaxis), sides, names, extent(ax), strict=True
    ):
        axis.set_label_text(name, **LITERAL)
        if side.names:
            label_places(axis, side.names, length)
            ax.set(**{f"{axis.axis_name}lim": (-0.5, len(side.names) - 0.5)})
        elif side.values.dtype.kind == "M":
            label_dates(axis)
