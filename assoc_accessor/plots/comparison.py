"""``plot_compare``: one pair's scatter beside a bar per method."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.plots.canvas import Axes, extent, panels
from assoc_accessor.plots.colours import BLUE, GREY, VERMILION
from assoc_accessor.plots.estimates import drawn_limits
from assoc_accessor.plots.labels import (
    interval_name,
    label_places,
    pvalue_text,
    value_text,
)
from assoc_accessor.plots.scatter import draw_rows, required_sample
from assoc_accessor.results.matrix_display import pvalue_field
from assoc_accessor.results.pair import Pair

_NAME_WIDTH = 26  # characters; a name with its settings is wrapped


def _is_signed(pair: Pair) -> bool:
    return bool(pair.attrs["signed"]) and not ("measure" in pair and pair.measure in UNSIGNED_PARTS)


def _write_results(ax: Axes, table: pd.DataFrame, pairs: list[Pair]) -> None:
    field = pvalue_field(table)
    beside = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    for place, pair in enumerate(pairs):
        text = value_text(pair.statistic, pair.attrs)
        if field and not np.isnan(pvalue := table[field].iloc[place]):
            text += f", {pvalue_text(pvalue)}"
        ax.annotate(text, (1, place), (6, 0), va="center", fontsize=9, **beside)
    keys = [] if all(map(_is_signed, pairs)) else ["grey: measures with no sign"]
    if field == "pvalue_adjusted":
        keys.append(f"p is adjusted ({pairs[0].attrs['adjust']})")
    ax.set_title("; ".join(keys), loc="right", fontsize=9)


def _draw_bars(ax: Axes, table: pd.DataFrame, pairs: list[Pair]) -> None:
    places, values = np.arange(len(table)), table["statistic"].to_numpy()
    bounded = np.array([pair.attrs["bounded"] for pair in pairs], bool)
    # Beside measures that end at 1, a far larger value would flatten every other bar.
    off_scale = ~bounded & (np.abs(values) > 1) & bounded.any()
    on_scale = table.select_dtypes("number").mul(np.where(off_scale, np.nan, 1), axis=0)
    lengths, limits = np.nan_to_num(on_scale["statistic"]), drawn_limits(on_scale)

    signed = list(map(_is_signed, pairs))
    colours = np.where(signed, np.where(lengths < 0, BLUE, VERMILION), GREY)
    ax.barh(places, lengths, 0.65, color=colours, alpha=0.7)
    ink = ax.spines["left"].get_edgecolor()
    ax.hlines(places, *limits, color=ink, linewidth=1.2)
    ax.axvline(0, color=GREY, linewidth=0.8)
    for place in places[off_scale]:
        where = {"transform": ax.get_yaxis_transform(), "ha": "center", "va": "center"}
        box = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1}
        ax.text(0.5, place, "not on this scale", color=GREY, fontsize=8, bbox=box, **where)
    ax.set_ylim(len(table) - 0.5, -0.5)
    has_interval = np.isfinite(limits).any()
    ax.set_xlabel(f"statistic, {interval_name(pairs[0].attrs)}" if has_interval else "statistic")
    label_places(
        ax.yaxis, [textwrap.fill(name, _NAME_WIDTH) for name in table.index], extent(ax)[1]
    )
    _write_results(ax, table, pairs)


def draw_comparison(table: pd.DataFrame, pairs: list[Pair], ax: Any) -> Array:
    shown = next((pair for pair in pairs if pair._sample is not None), pairs[0])
    required_sample(shown)  # before a figure is made
    axes = panels(ax, 2, (10.5, 4.2))
    draw_rows(axes[0], shown)
    axes[0].set_title(f"n = {shown.n:,}", loc="right", fontsize=9)
    _draw_bars(axes[1], table, pairs)
    return axes
