"""Estimates with their intervals, as points or along a line."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Mask
from assoc_accessor.plots.canvas import Axes
from assoc_accessor.plots.colours import BLUE
from assoc_accessor.plots.labels import interval_name, measure_name


def drawn_limits(result: Any) -> Floats:
    """(2, …) confidence limits; NaN where there are none. An open end runs past all the rest."""
    values = np.asarray(result["statistic"], np.float64)
    if "ci_low" not in result:
        return np.full((2, *values.shape), np.nan)
    limits = np.array([result["ci_low"], result["ci_high"]], np.float64)
    everything = np.append(limits, values)
    reach = 1.2 * np.abs(everything[np.isfinite(everything)]).max(initial=0)
    return limits.clip(-reach, reach)


def value_axis_name(attrs: Mapping[str, Any], limits: Floats) -> str:
    has_interval = np.isfinite(limits).any()
    return f"{measure_name(attrs)}, {interval_name(attrs) if has_interval else 'no interval'}"


def draw_points(
    ax: Axes, x: Array, y: Array, hollow: Mask, size: float = 6.0, colour: Any = BLUE
) -> None:
    faces = np.where(hollow, "white", colour).tolist()
    ax.scatter(x, y, s=size**2, facecolors=faces, edgecolors=np.ravel(colour).tolist(), zorder=3)
