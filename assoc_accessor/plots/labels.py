"""The words and numbers on a plot."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.results.description import headline

# Text properties under which a label such as "$a_b$" is drawn as it is written.
LITERAL = {"parse_math": False, "usetex": False}
TICK_FONT = 9.0
CHARACTER_WIDTH = 0.62  # of the font size, on average
_SMALLEST_FONT = 7.0
_LINE_HEIGHT = 1.25
_LONGEST = 32


class Shortened(str):
    """Text made of labels that have each been cut already."""


def label_text(label: Any) -> str:
    """A MultiIndex label's levels joined, and a long label's middle cut."""
    if isinstance(label, Shortened):
        return label
    text = " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    half = _LONGEST // 2
    return text if len(text) <= _LONGEST else f"{text[: half - 1]}…{text[-half:]}"


def text_width(texts: Sequence[str], font: float = TICK_FONT) -> float:
    """About the width of the longest, in points."""
    return CHARACTER_WIDTH * font * max(map(len, texts), default=0)


def label_places(axis: Any, texts: Sequence[str], points: float) -> None:
    """Name the places 0, 1, … of an axis this long: all if they fit, else every so many."""
    room = points / len(texts)
    font = float(np.clip(room / _LINE_HEIGHT, _SMALLEST_FONT, TICK_FONT))
    step = max(1, math.ceil(_SMALLEST_FONT * _LINE_HEIGHT / room))
    style: dict[str, Any] = {"fontsize": font, **LITERAL}
    if axis.axis_name == "x":
        angle = 0 if text_width(texts, font) < 0.9 * room else 45 if room > 2 * font else 90
        style |= {"rotation": angle, "ha": "right" if angle else "center"}
        style |= {"va": "center" if angle == 90 else "top", "rotation_mode": "anchor"}
    axis.set_ticks(range(0, len(texts), step), texts[::step], **style)


def label_dates(axis: Any) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=8)
    axis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def measure_name(attrs: Mapping[str, Any]) -> str:
    kind = "weighted " * bool(attrs.get("weighted")) + "partial " * bool(
        attrs.get("covariates") or attrs.get("partial")
    )
    return kind + headline(dict(attrs))


def part_name(measure: Any) -> str:
    """What a result that mixes measures gave one pair."""
    return UNSIGNED_PARTS.get(measure, measure)


def value_text(value: float, attrs: Mapping[str, Any]) -> str:
    if attrs["bounded"]:
        text = f"{value:z.2f}"
    else:
        text = f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"
    return text.replace("nan", "NaN").replace("-", "−")


def pvalue_text(pvalue: float) -> str:
    return "p < 1e−300" if pvalue < 1e-300 else f"p = {pvalue:.2g}".replace("-", "−")


def interval_name(attrs: Mapping[str, Any]) -> str:
    return f"{100 * attrs['confidence_level']:g}% interval"
