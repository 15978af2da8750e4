"""A Matrix as a heatmap."""

import math
from typing import Any

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Mask
from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.plots.canvas import POINTS_PER_INCH, Axes, extent, panels, settle
from assoc_accessor.plots.colours import Scale, colour_scale, unsigned_scale
from assoc_accessor.plots.labels import label_places, label_text, text_width, value_text
from assoc_accessor.plots.ordering import clustered
from assoc_accessor.plots.panels import check_count, columns_for, write_key, write_title
from assoc_accessor.plots.significance import Significance
from assoc_accessor.results.matrix import Matrix

# Sizes in points.
_CELL = (54.0, 44.0)
_LONGEST_SIDE, _SHORTEST_SIDE = 560.0, 130.0
_FONTS = (6.5, 10.0)  # the smallest that is readable, and the largest used
_SMALLEST_DOTTED = 4.0
_MOST_ANNOTATED = 2_500  # cells
_FADED = 0.3


def _inches(rows: list[str], columns: list[str], bars: Any, count: int) -> tuple[float, float]:
    across = columns_for(count)
    longest = _LONGEST_SIDE / across**0.5
    width, height = np.clip(np.multiply(_CELL, (len(columns), len(rows))), _SHORTEST_SIDE, longest)
    width = across * (width + text_width(rows) + 30) + 70 * bars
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


def _paint(axes: Array, values: Floats, scale: Scale, measures: Array) -> Array:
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
        for ax, cells in zip(axes, shown, strict=True):
            image = ax.imshow(
                cells, colours.cmap, colours.norm, aspect="auto", interpolation="nearest"
            )
        if colours.label:
            colours.add_bar(image, axes[0].figure, ax=list(axes), pad=0.03, aspect=25)
    return inks


def draw_heatmap(
    matrix: Matrix,
    ax: Any,
    test: Significance,
    cluster: bool = False,
    annotate: bool | None = None,
    cmap: Any = None,
    vmax: float | None = None,
) -> Any:
    groups, shape = matrix._stack, tuple(map(len, matrix._labels))
    count = 1 if groups is None else len(groups)
    if groups is not None:
        fix = "Use fewer groups, or plot some rows of to_frame() with .assoc.plot()."
        check_count(count, (name or "the groups" for name in groups.names), fix)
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
    rows = [label_text(label) for label in matrix._labels[0][down]]
    columns = [label_text(label) for label in matrix._labels[1][across]]

    def ordered(field: Array) -> Array:
        return field.reshape(count, *shape)[:, down][:, :, across]

    values, pvalues = ordered(values), ordered(test.pvalues(matrix))
    measures = ordered(matrix.measure.to_numpy(str)) if "measure" in matrix else np.array("")
    bars = 1 + np.isin(measures, list(UNSIGNED_PARTS)).any()
    axes = panels(ax, count, _inches(rows, columns, bars, count), columns_for(count))
    earlier, inks = [len(one.images) for one in axes], _paint(axes, values, scale, measures)
    for at, one in enumerate(axes):
        one.grid(False)
        one.tick_params(length=2)
        one.spines[:].set_visible(False)
        if not matrix._symmetric:
            one.set(xlabel="y", ylabel="x")
        if groups is not None:
            levels = (groups.get_level_values(level) for level in range(groups.nlevels))
            write_title(one, ((level.name, level[at]) for level in levels))
    write_key(axes, test.key("*"), ax is None)
    width, height = _label(axes, rows, columns)

    marked, font = pvalues <= test.alpha, 0.0
    if annotate is not False and values.size <= _MOST_ANNOTATED:
        texts = [_cell_texts(*own, matrix.attrs) for own in zip(values, marked, strict=True)]
        font = min(0.95 * width / max(text_width(own, 1) for own in texts), 0.7 * height, _FONTS[1])
    for at, one in enumerate(axes):
        if annotate or font >= _FONTS[0]:
            _write(one, inks[at], texts[at], font)
        elif min(width, height) >= _SMALLEST_DOTTED:
            _dot(one, inks[at], marked[at], min(width, height))
            write_key(axes, test.key("dots"), ax is None)
        else:  # a dot would hide its cell
            for image in one.images[earlier[at] :]:
                image.set_alpha(np.where(pvalues[at] > test.alpha, _FADED, 1.0))
            write_key(axes, test.key("faded", ">"), ax is None)
    return axes[0] if count == 1 else axes
