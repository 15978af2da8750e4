"""Lags in words, which say who leads and in what unit."""

from collections.abc import Mapping
from typing import Any

from assoc_accessor.plots.labels import label_text


def _leader_and_unit(attrs: Mapping[Any, Any]) -> tuple[str, str]:
    return label_text(attrs.get("leader", "the other input")), attrs.get("step", "step")


def lag_text(lag: int, attrs: Mapping[Any, Any]) -> str:
    """From the attrs of the coordinate `lag`."""
    leader, unit = _leader_and_unit(attrs)
    length = f"{abs(lag)} {unit}{'s' * int(abs(lag) != 1)}"
    return f"{leader} {'leads' if lag > 0 else 'lags'} by {length}" if lag else "no lag"


def lag_axis_name(attrs: Mapping[Any, Any]) -> str:
    leader, unit = _leader_and_unit(attrs)
    return f"{unit}s by which {leader} leads"
