"""A Matrix as a heatmap."""

from typing import Any

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Mask
from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.plots.canvas import POINTS_PER_INCH, Axes, extent, panel, settle
from assoc_accessor.plots.colours import Scale, colour_scale, unsigned_scale
from assoc_accessor.plots.labels import label_places, label_text, text_width, value_text
from assoc_accessor.plots.ordering import clustered
from assoc_accessor.plots.significance import Significance
from assoc_accessor.results.matrix import Matrix

# Sizes in points.
_CELL = (54.0, 44.0)
_LONGEST_SIDE, _SHORTEST_SIDE = 560.0, 130.0
_FONTS = (6.5, 10.0)  # the smallest that is readable, and the largest used
_SMALLEST_DOTTED = 4.0
_MOST_ANNOTATED = 2_500  # cells
_FADED = 0.3


def _inches(rows: list[str], columns: list[str], bars: Any) -> tuple[float, float]:
    width, height = np.clip(
        np.multiply(_CELL, (len(columns), len(rows))), _SHORTEST_SIDE, _LONGEST_SIDE
    )
    width += text_width(rows) + 30 + 70 * bars
    height += 0.8 * text_width(columns) + 55
    return width / POINTS_PER_INCH, height / POINTS_PER_INCH


def _label(ax: Axes, rows: list[str], columns: list[str]) -> tuple[float, float]:
    """Name the rows and columns, and give a cell's size. Each depends on the other."""
    for _ in range(2):
        width, height = extent(ax)
        label_places(ax.xaxis, columns, width)
        label_places(ax.yaxis, rows, height)
        settle(ax)
    width, height = extent(ax)
    return width / len(columns), height / len(rows)


def _cell_texts(values: Floats, marked: Mask, attrs: dict[str, Any]) -> list[str]:
    cells = zip(values.ravel(), marked.ravel(), strict=True)
    return [value_text(value, attrs) + "*" * int(mark) for value, mark in cells]


def _write(ax: Axes, inks: Array, texts: list[str], font: float) -> None:
    style = {"ha": "center", "va": "center", "fontsize": font, "in_layout": False}
    for (row, column), text in zip(np.ndindex(inks.shape), texts, strict=True):
        ax.text(column, row, text, color=inks[row, column], **style)


def _dot(ax: Axes, inks: Array, marked: Mask, cell: float) -> None:
    rows, columns = marked.nonzero()
    ax.scatter(columns, rows, s=min(0.3 * cell, 4) ** 2, c=inks[marked].tolist(), linewidths=0)


def _paint(ax: Axes, values: Floats, scale: Scale, measures: Array) -> Array:
    """Colour the cells, and give the ink that shows on each. Those with no sign get a scale."""
    unsigned, layers = (
        np.isin(measures, list(UNSIGNED_PARTS)) & ~np.isnan(values),
        [(values, scale)],
    )
    inks = scale.ink(values)
    if unsigned.any():
        signed = sorted(set(measures[~unsigned & ~np.isnan(values)]))
        symbols = [symbol for name, symbol in UNSIGNED_PARTS.items() if (measures == name).any()]
        own = unsigned_scale(scale, values[unsigned], f"{' and '.join(symbols)}, with no sign")
        layers = [
            (np.where(unsigned, 0.0, values), scale._replace(label=", ".join(signed))),
            (np.where(unsigned, values, np.nan), own),
        ]
        inks = np.where(unsigned, own.ink(values), inks)
    for shown, colours in layers:
        image = ax.imshow(shown, colours.cmap, colours.norm, aspect="auto", interpolation="nearest")
        if colours.label:
            colours.add_bar(image, ax.figure, ax=ax, pad=0.03, aspect=25)
    return inks


def draw_heatmap(
    matrix: Matrix,
    ax: Any,
    test: Significance,
    cluster: bool = False,
    annotate: bool | None = None,
    cmap: Any = None,
    vmax: float | None = None,
) -> Axes:
    values, pvalues = matrix.statistic.to_numpy(), test.pvalues(matrix)
    if annotate and values.size > _MOST_ANNOTATED:
        raise ValueError(
            f"annotate=True would write {values.size:,} numbers; at most {_MOST_ANNOTATED:,} fit. "
            'Select fewer columns, or use kind="intervals" for the strongest pairs.'
        )
    # An unbounded measure of a column with itself would dwarf the rest.
    distinct = values[~np.eye(len(values), dtype=bool)] if matrix._itself else values
    scale = colour_scale(matrix.attrs, distinct, cmap, vmax)
    down, across = clustered(values, matrix._itself) if cluster else map(np.arange, values.shape)
    values, pvalues = values[np.ix_(down, across)], pvalues[np.ix_(down, across)]
    rows = [label_text(label) for label in matrix._labels[0][down]]
    columns = [label_text(label) for label in matrix._labels[1][across]]

    measures = np.array("")
    if "measure" in matrix:
        measures = matrix.measure.to_numpy(str)[np.ix_(down, across)]
    ax = panel(ax, _inches(rows, columns, bars=1 + np.isin(measures, list(UNSIGNED_PARTS)).any()))
    earlier, inks = len(ax.images), _paint(ax, values, scale, measures)
    ax.grid(False)
    ax.tick_params(length=2)
    ax.spines[:].set_visible(False)
    if not matrix._symmetric:
        ax.set(xlabel="y", ylabel="x")
    key = ax.set_title(test.key("*"), loc="right", fontsize=9)
    width, height = _label(ax, rows, columns)

    marked = pvalues <= test.alpha
    if annotate is not False and values.size <= _MOST_ANNOTATED:
        texts = _cell_texts(values, marked, matrix.attrs)
        font = min(0.95 * width / text_width(texts, 1), 0.7 * height, _FONTS[1])
        if annotate or font >= _FONTS[0]:
            _write(ax, inks, texts, font)
            return ax
    if min(width, height) >= _SMALLEST_DOTTED:
        _dot(ax, inks, marked, min(width, height))
        key.set_text(test.key("dots"))
    else:  # a dot would hide its cell
        for image in ax.images[earlier:]:
            image.set_alpha(np.where(pvalues > test.alpha, _FADED, 1.0))
        key.set_text(test.key("faded", ">"))
    return ax
