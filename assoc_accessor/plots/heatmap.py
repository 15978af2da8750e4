"""A Matrix as a heatmap."""

import math
import re
from typing import Any

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Mask
from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.plots.canvas import POINTS_PER_INCH, Axes, extent, panels, settle
from assoc_accessor.plots.colours import Scale, colour_scale, unsigned_scale
from assoc_accessor.plots.labels import (
    READABLE_FONT,
    fitting_font,
    label_places,
    label_texts,
    number_width,
    text_width,
    unsigned_name,
    value_text,
)
from assoc_accessor.plots.ordering import clustered
from assoc_accessor.plots.panels import columns_for, count_groups, title_groups, write_key
from assoc_accessor.plots.significance import Significance, draw_dots
from assoc_accessor.results.matrix import Matrix
from assoc_accessor.results.paper_table import outside_triangle

# Sizes in points.
_CELL = (54.0, 44.0)
_LONGEST_SIDE, _SHORTEST_SIDE = 560.0, 130.0
_FORCED_FONT = 7.5  # a new figure grows until the values that were asked for are this large
_MOST_OVALS = 140  # along a side; smaller cells have no shape to see
_SMALLEST_DOTTED = 4.0
_MOST_ANNOTATED = 2_500  # cells
_FADED = 0.3


def _inches(
    rows: list[str], columns: list[str], bars: Any, count: int, written: float
) -> tuple[float, float]:
    """`written` is the width of a cell's text in font sizes, if that must be legible."""
    across, shape = columns_for(count), (len(columns), len(rows))
    longest = np.maximum(
        _LONGEST_SIDE / across**0.5, _FORCED_FONT * np.multiply((written, 0.6 * written), shape)
    )
    width, height = np.clip(np.multiply(_CELL, shape), _SHORTEST_SIDE, longest)
    width = (
        across * (width + text_width(rows) + 30)
        + (70 + 0.12 * across * width * bool(written)) * bars
    )
    height = math.ceil(count / across) * (height + 0.8 * text_width(columns) + 55)
    return width / POINTS_PER_INCH, height / POINTS_PER_INCH


def _label(axes: Array, rows: list[str], columns: list[str]) -> tuple[float, float]:
    """Name the rows and columns, and give a cell's size. Each depends on the other."""
    for _ in range(2):
        for ax in axes:
            width, height = extent(ax)
            label_places(ax.xaxis, columns, width)
            label_places(ax.yaxis, rows, height)
        settle(axes[0])
    width, height = np.min([extent(ax) for ax in axes], axis=0)
    return width / len(columns), height / len(rows)


def _cell_texts(values: Floats, marked: Mask, plus: Mask, attrs: dict[str, Any]) -> Array:
    cells = zip(values.ravel(), marked.ravel(), plus.ravel(), strict=True)
    texts = ["+" * int(sign) + value_text(v, attrs) + "*" * int(mark) for v, mark, sign in cells]
    return np.array(texts, object).reshape(values.shape)


def _without_leading_zeros(texts: Array) -> Array:
    return np.frompyfunc(lambda text: re.sub(r"^(\D?)0\.", r"\1.", text), 1, 1)(texts)


def _write(ax: Axes, inks: Array, texts: Array, shown: Mask, font: float) -> None:
    style = {"ha": "center", "va": "center", "fontsize": font, "in_layout": False}
    for row, column in np.argwhere(shown):
        ax.text(column, row, texts[row, column], color=inks[row, column], **style)


def _staircase(size: int, triangle: str) -> Any:
    """The outline of a triangle's cells, the diagonal included."""
    from matplotlib.path import Path

    steps = np.arange(size + 1).repeat(2)
    corners = np.array([[*steps[1:], 0, 0], [*steps[:-1], size, 0]]).T - 0.5
    return Path(corners if triangle == "lower" else corners[:, ::-1], closed=True)


def _ovals(cells: Mask) -> Any:
    from matplotlib.path import Path

    circle: Any = Path.circle(radius=0.49)
    centres = np.argwhere(cells)[:, None, ::-1]
    return Path((circle.vertices + centres).reshape(-1, 2), np.tile(circle.codes, len(centres)))


def _paint(
    axes: Array, values: Floats, scale: Scale, measures: Array, triangle: str | None
) -> Array:
    """Colour the cells, and give the ink that shows on each.

    Those with no sign get a scale of their own, and a shape too, which survives a grey print.
    """
    unsigned, inks = _is_unsigned(measures, values), scale.ink(values)
    outline = triangle and _staircase(values.shape[1], triangle)
    layers = [(values, scale, [outline] * len(axes))]
    if unsigned.any():
        signed = ", ".join(sorted(set(measures[~unsigned & ~np.isnan(values)])))
        as_ovals = bool(signed) and max(values.shape) <= _MOST_OVALS
        name = "ovals: " * as_ovals + unsigned_name(set(measures[unsigned]))
        own, shown = unsigned_scale(scale, values[unsigned], name), _shown(values, triangle)
        layers = [
            (np.where(unsigned, 0.0, values), scale._replace(label=signed), layers[0][2]),
            (
                np.where(unsigned & shown, values, np.nan),
                own,
                [_ovals(one) if as_ovals and one.any() else None for one in unsigned & shown],
            ),
        ]
        inks = np.where(unsigned, own.ink(values), inks)
    for cells, colours, outlines in layers:
        for ax, one, path in zip(axes, cells, outlines, strict=True):
            image = ax.imshow(
                one, colours.cmap, colours.norm, aspect="auto", interpolation="nearest"
            )
            if path:
                image.set_clip_path(path, ax.transData)
        if colours.label:
            colours.add_bar(image, axes[0].figure, ax=list(axes), pad=0.03, aspect=25)
    return inks


def _is_unsigned(measures: Array, values: Floats) -> Mask:
    return np.isin(measures, list(UNSIGNED_PARTS)) & ~np.isnan(values)


def _shown(values: Floats, triangle: str | None) -> Mask:
    hidden = outside_triangle(values.shape[1], triangle) if triangle else np.array(False)
    return np.broadcast_to(~hidden, values.shape)


def draw_heatmap(
    matrix: Matrix,
    ax: Any,
    test: Significance,
    cluster: bool = False,
    annotate: bool | None = None,
    cmap: Any = None,
    vmax: float | None = None,
    triangle: str | None = None,
) -> Any:
    count, shape = count_groups(matrix._stack), tuple(map(len, matrix._labels))
    values = matrix.statistic.to_numpy().reshape(count, *shape)
    if annotate and values.size > _MOST_ANNOTATED:
        raise ValueError(
            f"annotate=True would write {values.size:,} numbers; at most {_MOST_ANNOTATED:,} fit. "
            'Select fewer columns, or use kind="intervals" for the strongest pairs.'
        )
    # An unbounded measure of a column with itself would dwarf the rest.
    distinct = values[:, ~np.eye(shape[0], dtype=bool)] if matrix._itself else values
    scale = colour_scale(matrix.attrs, distinct, cmap, vmax)
    usual = np.nan_to_num(abs(values), posinf=0).mean(axis=0)  # one order serves all the groups
    down, across = clustered(usual, matrix._itself) if cluster else map(np.arange, shape)
    rows = label_texts(matrix._labels[0][down])
    columns = label_texts(matrix._labels[1][across])

    def ordered(field: Array) -> Array:
        return field.reshape(count, *shape)[:, down][:, :, across]

    values, pvalues = ordered(values), ordered(test.pvalues(matrix))
    measures = ordered(matrix.measure.to_numpy(str)) if "measure" in matrix else np.array("")
    unsigned, shown = _is_unsigned(measures, values), _shown(values, triangle)
    marked, wordings = (pvalues <= test.alpha) & shown, []
    if annotate is not False and values.size <= _MOST_ANNOTATED:
        plus = unsigned.any() & ~unsigned & (values > 0)
        texts = _cell_texts(values, marked, plus, matrix.attrs)
        wordings = [texts, _without_leading_zeros(texts)]
    written = number_width(wordings[-1][shown]) if annotate else 0.0
    inches = _inches(rows, columns, 1 + unsigned.any(), count, written)
    axes = panels(ax, count, inches, columns_for(count))
    earlier = [len(one.images) for one in axes]
    inks = _paint(axes, values, scale, measures, triangle)
    for one in axes:
        one.grid(False)
        one.tick_params(length=2)
        one.spines[:].set_visible(False)
        if triangle == "upper":
            one.xaxis.tick_top()
            one.yaxis.tick_right()
        if not matrix._symmetric:
            one.set(xlabel="y", ylabel="x")
    title_groups(axes, matrix._stack)
    write_key(axes, test.key("*"), ax is None)
    width, height = _label(axes, rows, columns)

    font = 0.0
    for texts in wordings:  # the shorter wording only if the longer would be small
        last = texts is wordings[-1]
        least = (0.0 if annotate else READABLE_FONT) if last else _FORCED_FONT
        if font := fitting_font(texts[shown], width, height, least):
            break
    for at, one in enumerate(axes):
        if font:
            _write(one, inks[at], texts[at], shown[at], font)
        elif min(width, height) >= _SMALLEST_DOTTED:
            down, across = marked[at].nonzero()
            draw_dots(one, across, down, min(0.3 * min(width, height), 4))
            write_key(axes, test.key("dots"), ax is None)
        else:  # a dot would hide its cell
            for image in one.images[earlier[at] :]:
                image.set_alpha(np.where(pvalues[at] > test.alpha, _FADED, 1.0))
            write_key(axes, test.key("faded", ">"), ax is None)
    return axes[0] if count == 1 else axes
