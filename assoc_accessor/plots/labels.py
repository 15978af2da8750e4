"""The words and numbers on a plot."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import groupby, pairwise, takewhile
from typing import Any

import numpy as np

from assoc_accessor.methods.kinds import UNSIGNED_PARTS
from assoc_accessor.results.description import headline
from assoc_accessor.results.matrix_display import joined

# Text properties under which a label such as "$a_b$" is drawn as it is written.
LITERAL = {"parse_math": False, "usetex": False}
TICK_FONT = 9.0
CHARACTER_WIDTH = 0.62  # of the font size, on average
READABLE_FONT = 6.5
_SMALLEST_FONT, _LARGEST_FONT = 7.0, 10.0
_GAP = 0.6  # between two numbers, as a share of the font size
_LINE_HEIGHT = 1.25
_LONGEST = 32


def label_text(label: Any) -> str:
    """A MultiIndex label's levels joined, and a long label's middle cut."""
    text, half = joined(label), _LONGEST // 2
    return text if len(text) <= _LONGEST else f"{text[: half - 1]}…{text[-half:]}"


def _parting(a: str, b: str) -> int:
    """The first place at which two texts differ."""
    return sum(1 for _ in takewhile(bool, map(str.__eq__, a, b)))


def _around(text: str, places: set[int]) -> str:
    """Its two ends, and the parts from just before these places."""
    end = _LONGEST // 4
    kept = np.zeros(len(text), bool)
    kept[:end] = kept[-end:] = True
    for place in places:
        kept[max(place - end // 2, 0) : place + end + end // 2] = True
    runs = groupby(zip(text, kept, strict=True), key=lambda sign: sign[1])
    return "".join("".join(sign for sign, _ in run) if keep else "…" for keep, run in runs)


def label_texts(labels: Iterable[Any]) -> list[str]:
    """As `label_text`, but labels that it would confuse keep the parts in which they differ."""
    whole, alike = list(map(joined, labels)), defaultdict(set)
    for text in whole:
        alike[label_text(text)].add(text)
    shown: dict[str, str] = {}
    for short, texts in alike.items():
        places = {_parting(a, b) for a, b in pairwise(sorted(texts))}
        own = {text: _around(text, places) if places else short for text in texts}
        shown |= own if len(set(own.values())) == len(own) else {text: text for text in texts}
    return [shown[text] for text in whole]


def text_width(texts: Sequence[str], font: float = TICK_FONT) -> float:
    """About the width of the longest, in points."""
    return CHARACTER_WIDTH * font * max(map(len, texts), default=0)


def number_width(texts: Iterable[str]) -> float:
    """The widest, as a multiple of the size of the font in use, with a gap to its neighbour."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    forms, font = {re.sub(r"\d", "0", text) for text in texts}, FontProperties(size=10)
    widths = (text_to_path.get_text_width_height_descent(form, font, False)[0] for form in forms)
    return max(widths) / 10 + _GAP


def fitting_font(
    texts: Iterable[str], width: float, height: float, smallest: float = READABLE_FONT
) -> float:
    """The size at which these numbers fit cells of so many points; 0 if that is too small."""
    font = min(width / number_width(texts), height / _LINE_HEIGHT, _LARGEST_FONT)
    return font if font >= smallest else 0.0


def label_places(axis: Any, texts: Sequence[str], points: float) -> None:
    """Name the places 0, 1, … of an axis this long: all if they fit, else every so many."""
    room = points / len(texts)
    font = float(np.clip(room / _LINE_HEIGHT, _SMALLEST_FONT, TICK_FONT))
    step = max(1, math.ceil(_SMALLEST_FONT * _LINE_HEIGHT / room))
    style: dict[str, Any] = {"fontsize": font, **LITERAL}
    if axis.axis_name == "x":
        angle = 0 if text_width(texts, font) < 0.9 * room else 45 if room > 2 * font else 90
        end, edge = ("left", "bottom") if axis.get_ticks_position() == "top" else ("right", "top")
        style |= {"rotation": angle, "ha": end if angle else "center"}
        style |= {"va": "center" if angle == 90 else edge, "rotation_mode": "anchor"}
    axis.set_ticks(range(0, len(texts), step), texts[::step], **style)
    # Axes that share this axis show the same texts, on ticks of their own.
    sharing = getattr(axis.axes, f"get_shared_{axis.axis_name}_axes")().get_siblings(axis.axes)
    for other in sharing:
        for tick in getattr(other, f"{axis.axis_name}axis").get_major_ticks():
            for label in (tick.label1, tick.label2):
                label.set(**LITERAL)


def label_dates(axis: Any) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=8)
    axis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def measure_name(attrs: Mapping[str, Any]) -> str:
    """Or that of the field which is `drawn` in its place."""
    if "drawn" in attrs:
        return str(attrs["drawn"])
    kind = "weighted " * bool(attrs.get("weighted")) + "partial " * bool(
        attrs.get("covariates") or attrs.get("partial")
    )
    return kind + headline(dict(attrs))


def part_name(measure: Any) -> str:
    """What a result that mixes measures gave one pair."""
    return UNSIGNED_PARTS.get(measure, measure)


def unsigned_name(measures: Container[str]) -> str:
    """For those of the measures that have no sign; empty if all have one."""
    symbols = [symbol for name, symbol in UNSIGNED_PARTS.items() if name in measures]
    return f"{' and '.join(symbols)}, with no sign" if symbols else ""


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
