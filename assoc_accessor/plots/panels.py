"""A panel for each group: how many fit, their titles, and the key that they share."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

from assoc_accessor.inference.choices import listing
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.plots.canvas import Axes
from assoc_accessor.plots.labels import LITERAL, label_text

_MOST_PANELS = 36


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
        label_text(label) if name is None else f"{name} = {label_text(label)}"
        for name, label in labels
    )
    ax.set_title(", ".join(parts), loc="left", fontsize=10, **LITERAL)


def write_key(axes: Array, key: str, own_figure: bool) -> None:
    if own_figure and len(axes) > 1:
        axes[0].figure.suptitle(key, fontsize=9)
    else:  # a line above the panel's own title, if it has one
        axes[-1].set_title(key + "\n" * bool(axes[-1].get_title("left")), loc="right", fontsize=9)
