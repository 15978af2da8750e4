"""A result with a row for each pair, column, group, window or lag: forests, or lines in bands."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.registry import DEFAULT_RECORDS
from assoc_accessor.plots.canvas import pyplot
from assoc_accessor.plots.forest import Part, draw_forests, panels_down
from assoc_accessor.plots.geometry import ruler
from assoc_accessor.plots.labels import label_texts
from assoc_accessor.plots.lines import DRAWN, draw_line
from assoc_accessor.plots.panels import check_count, write_key, write_title
from assoc_accessor.plots.significance import Significance, significance

_MOST_ROWS, _MOST_LINES = 20, 6  # the defaults of `top`


def _keys(table: pd.DataFrame, link: str) -> tuple[list[pd.Index], bool]:
    """What labels the rows, outermost first, and whether the last of those names a pair."""
    if not {"x", "y"} <= set(table.columns):
        return [table.index.get_level_values(at) for at in range(table.index.nlevels)], False
    texts = label_texts([*table["x"], *table["y"]])
    pairs = zip(texts[: len(table)], texts[len(table) :], strict=True)
    names = pd.Index([f"{x} {link} {y}" for x, y in pairs])
    outer = table.columns[: list(table.columns).index("x")]
    return [*(pd.Index(table[name]) for name in outer), names], True


def _line_key(keys: Sequence[pd.Index], attrs: Mapping[str, Any]) -> int | None:
    """Which key a line runs along. There are more windows than a figure has room for panels."""
    counts = [key.nunique() for key in keys]
    if "window" in attrs:
        ordered = [key.dtype.kind in "iufmM" or isinstance(key, pd.PeriodIndex) for key in keys]
        along = max(range(len(keys)), key=lambda at: (ordered[at], counts[at], at))
        return along if ordered[along] or len(keys) == 1 or counts[along] > _MOST_ROWS else None
    return 0 if [key.name for key in keys] == ["lag"] else None


def _parts(table: pd.DataFrame, across: Sequence[pd.Index]) -> list[Part]:
    if not across:
        return [Part([], table)]
    codes, labels = pd.factorize(pd.Series(list(zip(*across, strict=True))))
    names = [key.name for key in across]
    fix = "Select some rows of the result first, or of a matrix's to_frame()."
    check_count(len(labels), (name or "the labels" for name in names), fix)
    return [
        Part(list(zip(names, label, strict=True)), table[codes == code])
        for code, label in enumerate(labels)
    ]


def _placed(index: pd.Index) -> pd.Index:
    """Dates as matplotlib takes them."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index


def _draw_lines(
    parts: Sequence[Part], attrs: Mapping[str, Any], ax: Any, test: Significance
) -> Array:
    import xarray as xr

    axes = panels_down(ax, len(parts), 7.5 if len(parts) <= 4 else 5.0, 2.6)
    for panel, (title, rows) in zip(axes, parts, strict=True):
        name = rows.index.name or "window"
        fields = {field: ([name], rows[field].to_numpy()) for field in DRAWN if field in rows}
        line, along = ruler(xr.Dataset(fields, {name: _placed(rows.index).to_numpy()}, attrs), name)
        if ax is None and panel is not axes[0]:
            panel.sharey(axes[0])
        draw_line(panel, line, along, test)
        if title:
            write_title(panel, title)
    write_key(axes, test.key("filled"), ax is None)
    return axes


def check_top(top: Any) -> None:
    whole = isinstance(top, numbers.Integral) and not isinstance(top, bool)
    if top is not None and not (whole and top >= 1):
        raise ValueError(f"top must be a whole number of pairs, at least 1, not {top!r}.")


def _check(table: pd.DataFrame, top: Any) -> None:
    if "statistic" not in table or not {"method", "symbol", "signed"} <= table.attrs.keys():
        raise ValueError(
            "This DataFrame is not a result of .assoc: it lacks its `statistic` or its attrs. Plot "
            "one, as in df.assoc.pair(x, y, by=group).assoc.plot(), or use matrix().plot()."
        )
    check_top(top)
    if table["statistic"].isna().all():
        raise ValueError(
            "No pair has a statistic, so there is nothing to draw. A pair needs two different "
            "columns that vary; see .n for the rows that each one had."
        )


def _strengths(rows: pd.DataFrame, signed: bool) -> pd.Series:
    return rows["statistic"].abs() if signed else rows["statistic"]


def draw_table(table: pd.DataFrame, ax: Any, alpha: float, top: Any = None, link: str = "") -> Any:
    """Pairs are ranked and cut to the `top`. Other rows keep their order unless that is given."""
    _check(table, top)
    pyplot()
    attrs, record = table.attrs, DEFAULT_RECORDS.get(table.attrs["method"])
    keys, of_pairs = _keys(table, link or ("–" if record and record.symmetric else "→"))
    test, along = significance(table, attrs, alpha), _line_key(keys, attrs)
    if along is not None:
        if (of_pairs or top) and along < len(keys) - 1:
            usual = _strengths(table, attrs["signed"]).groupby(keys[-1].to_numpy()).mean()
            kept = keys[-1].isin(usual.nlargest(top or _MOST_LINES).index)
            table, keys = table[kept], [key[kept] for key in keys]
        parts = _parts(table.set_axis(keys.pop(along)), keys)
        axes = _draw_lines(parts, attrs, ax, test)
        return axes[0] if len(axes) == 1 else axes
    names = keys[-1] if of_pairs else pd.Index(label_texts(keys[-1]))
    parts = _parts(table.set_axis(names), keys[:-1])
    for at, (title, rows) in enumerate(parts if of_pairs or top else ()):
        order = np.argsort(-_strengths(rows, attrs["signed"]).to_numpy(), kind="stable")
        known = max(rows["statistic"].count(), 1)
        parts[at] = Part(title, rows.iloc[order[: min(top or _MOST_ROWS, known)]])
    axes = draw_forests(parts, attrs, ax, test)
    return axes[0] if len(axes) == 1 else axes
