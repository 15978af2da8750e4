"""A panel for each group: how many fit, their titles, and the key that they share."""

import math
import textwrap
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from assoc_accessor.inference.choices import listing
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.plots.canvas import Axes, extent
from assoc_accessor.plots.labels import LITERAL, text_width
from assoc_accessor.results.matrix_display import joined

_MOST_PANELS = 36
_TITLE_WIDTH = 44  # characters at least; a longer title is wrapped, since a cut could hide a name


def check_count(count: int, across: Iterable[Hashable], fix: str) -> None:
    if count > _MOST_PANELS:
        raise ValueError(
            f"{listing(across)} would make {count:,} panels; at most {_MOST_PANELS} fit. {fix}"
        )


def columns_for(count: int) -> int:
    return count if count <= 3 else math.ceil(math.sqrt(count))


def write_title(ax: Axes, labels: Iterable[tuple[Hashable, Any]]) -> None:
    """From the name, if it has one, and the label of each level that the panel stands for."""
    parts = (
        joined(label) if name is None else f"{name} = {joined(label)}" for name, label in labels
    )
    room = max(int(extent(ax)[0] / text_width(["x"])), _TITLE_WIDTH)
    ax.set_title(textwrap.fill(", ".join(parts), room), loc="left", fontsize=10, **LITERAL)


def count_groups(groups: pd.Index | None) -> int:
    """The panels of a Matrix."""
    if groups is None:
        return 1
    fix = "Use fewer groups, or plot some rows of to_frame() with .assoc.plot()."
    check_count(len(groups), (name or "the groups" for name in groups.names), fix)
    return len(groups)


def title_groups(axes: Array, groups: pd.Index | None) -> None:
    if groups is not None:
        levels = [groups.get_level_values(level) for level in range(groups.nlevels)]
        for at, ax in enumerate(axes):
            write_title(ax, ((level.name, level[at]) for level in levels))


def write_key(axes: Array, key: str, own_figure: bool) -> None:
    if own_figure and len(axes) > 1:
        axes[0].figure.suptitle(key, fontsize=9)
    else:  # a line above the panel's own title, if it has one
        axes[-1].set_title(key + "\n" * bool(axes[-1].get_title("left")), loc="right", fontsize=9)
