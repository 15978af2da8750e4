"""Axes to draw on. matplotlib is imported here, on first use."""

import math
from typing import Any, TypeAlias

import numpy as np

from assoc_accessor.kernels.arrays import Array

Axes: TypeAlias = Any  # matplotlib's, which may not be installed
POINTS_PER_INCH = 72


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            'Plots need matplotlib. In the project\'s folder, run: pip install ".[plot]"'
        ) from error
    return plt


def _checked(given: Any, count: int) -> Array:
    axes = np.asarray(given, object).ravel()
    if not all(isinstance(ax, pyplot().Axes) for ax in axes):
        raise TypeError(
            f"ax must be matplotlib Axes, not {type(given).__name__}. Pass the other options by "
            "keyword."
        )
    if axes.size != count:
        raise ValueError(
            f"This plot needs {count} axes, but ax holds {axes.size}. Pass the axes of "
            f"plt.subplots(1, {count}), or leave ax out."
        )
    return axes


def panels(
    given: Any, count: int, inches: tuple[float, float], columns: int = 2, **subplot_options: Any
) -> Array:
    """`count` axes: the user's, or those of a new figure of this size."""
    if given is not None:
        return _checked(given, count)
    figure = pyplot().figure(figsize=inches, layout="constrained")
    columns = min(columns, count)
    grid = figure.add_gridspec(math.ceil(count / columns), columns)
    return np.array([figure.add_subplot(grid[k], **subplot_options) for k in range(count)], object)


def panel(given: Any, inches: tuple[float, float]) -> Axes:
    return panels(given, 1, inches)[0]


def settle(ax: Axes) -> None:
    """Lay the figure out now, so that `extent` gives the final size."""
    figure = ax.figure.figure  # the root, if ax is in a subfigure
    if engine := figure.get_layout_engine():
        engine.execute(figure)


def extent(ax: Axes) -> tuple[float, float]:
    """Width and height in points."""
    ax.apply_aspect()
    scale = POINTS_PER_INCH / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale
