"""A Matrix as text and as HTML. Labels are escaped, so they stay literal."""

from collections.abc import Container, Hashable
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.engine.plan import Fields
from assoc_accessor.kernels.arrays import Mask
from assoc_accessor.methods.kinds import PART_NAMES, UNSIGNED_PARTS
from assoc_accessor.results.description import headline, value_range

_MOST_SHOWN = 12
_MOST_SKIPPED = 8
_NOMINAL = {"holds text", "holds categories with no order"}
STAR_LEVELS = (0.05, 0.01, 0.001)
# Translucent, so that the page's own text colour stays readable in light and dark themes.
_POSITIVE, _NEGATIVE, _UNSIGNED = "213,94,0", "0,114,178", "117,87,177"
_UNSIGNED_CODES = [PART_NAMES.index(name) for name in UNSIGNED_PARTS]


def pvalue_field(result: Container[str]) -> str | None:
    """The field that marks of significance follow."""
    return next((name for name in ("pvalue_adjusted", "pvalue") if name in result), None)


class Preview(NamedTuple):
    fields: Fields
    attrs: dict[str, Any]
    labels: tuple[pd.Index, pd.Index]
    skipped: dict[Hashable, str]
    lazy: bool
    set_labels: pd.Index | None = None
    notes: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        rows, columns = map(len, self.labels)
        kind = "windows" if "window" in self.attrs else "groups"
        sets = "" if self.set_labels is None else f" in {len(self.set_labels):,} {kind}"
        measure = "partial " * ("partial" in self.attrs) + headline(self.attrs)
        return f"Matrix: {measure}, {rows:,} × {columns:,}{sets}"

    @property
    def sets(self) -> slice:
        """Those shown: the first groups or the last windows, since the first are incomplete."""
        count = max(_MOST_SHOWN // len(self.labels[0]), 1)
        return slice(-count, None) if "window" in self.attrs else slice(count)

    def names(self) -> tuple[list[str], list[str]]:
        """Of the rows and the columns shown."""
        rows, columns = ([str(label) for label in side[:_MOST_SHOWN]] for side in self.labels)
        if self.set_labels is not None:
            rows = [
                f"{one} / {row}" for one in self.set_labels[self.sets].map(joined) for row in rows
            ]
        return rows, columns

    def _corner(self, name: str) -> Any:
        values = self.fields[name][..., :_MOST_SHOWN, :_MOST_SHOWN]
        return values if self.set_labels is None else np.concatenate(values[self.sets])

    def cells(self) -> list[list[tuple[float, str, str]]]:
        """The value, its text and its stars, for the top left corner."""
        values = self._corner("statistic")
        field = pvalue_field(self.fields)
        pvalues = self._corner(field) if field else values * np.nan
        form = "z.3f" if self.attrs["bounded"] else ".4g"
        return [
            [
                (value, "NaN" if np.isnan(value) else f"{value:{form}}", stars_of(pvalue))
                for value, pvalue in zip(*row, strict=True)
            ]
            for row in zip(values, pvalues, strict=True)
        ]

    def unsigned(self) -> Mask:
        """Which cells of the top left corner have no sign, in a result that mixes measures."""
        if "measure" not in self.fields:
            return np.zeros(self._corner("n").shape, bool)
        return np.isin(self._corner("measure"), _UNSIGNED_CODES)

    def _clusters(self) -> str:
        """Of the pairs that are shown."""
        dof = value_range(self._corner("dof"), ",.1f") if "dof" in self.fields else ""
        count = value_range(self._corner("n_clusters"))
        return f"Clusters: {count}" + (f"; degrees of freedom: {dof}" if dof else "")

    def footer(self) -> list[str]:
        lines = []
        if self.lazy:
            rows, columns = self.fields["n"].chunksize[-2:]
            lines.append(
                f"Lazy, in tiles of {rows:,} × {columns:,}: call .compute() for the values."
            )
        else:
            if max(self.fields["n"].size // len(self.labels[1]), len(self.labels[1])) > _MOST_SHOWN:
                lines.append(f"At most {_MOST_SHOWN} rows and columns are shown.")
            if field := pvalue_field(self.fields):
                lines.append(f"{field}: * ≤ .05, ** ≤ .01, *** ≤ .001")
            if "n_clusters" in self.fields:
                lines.append(self._clusters())
            if self.unsigned().any():
                lines.append("V and η have no sign; .measure says which pairs they are.")
        lines.append(f"Fields: {', '.join(self.fields)}")
        if "coding" in self.attrs:
            lines.append(f"Coding: {self.attrs['coding']}")
        if self.skipped:
            reasons = [f"{label} ({why})" for label, why in self.skipped.items()]
            more = f" and {len(reasons) - _MOST_SKIPPED:,} more" * (len(reasons) > _MOST_SKIPPED)
            lines.append(f"Skipped: {', '.join(reasons[:_MOST_SKIPPED])}{more}")
        if _NOMINAL & set(self.skipped.values()):
            lines.append('The method "mixed" takes text and categories too.')
        return [*lines, *self.notes]


def joined(label: Any) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def stars_of(pvalue: float) -> str:
    return "*" * sum(pvalue <= level for level in STAR_LEVELS)


def as_text(preview: Preview) -> str:
    lines = [preview.title]
    if not preview.lazy:
        cells = [[f"{text}{stars:<3}" for _, text, stars in row] for row in preview.cells()]
        rows, columns = preview.names()
        lines.append(pd.DataFrame(cells, rows, columns).to_string(line_width=100))
    return "\n".join(lines + preview.footer())


def _html_cell(value: float, text: str, stars: str, bounded: bool, unsigned: bool) -> str:
    shade = 0.55 * abs(value) if bounded and not np.isnan(value) else 0.0
    colour = f"rgba({_UNSIGNED if unsigned else _NEGATIVE if value < 0 else _POSITIVE},{shade:.2f})"
    mark = f'<span style="display:inline-block;width:1.7em;text-align:left">{stars}</span>'
    return f'<td style="text-align:right;white-space:nowrap;background:{colour}">{text}{mark}</td>'


def as_html(preview: Preview) -> str:
    table = ""
    if not preview.lazy:
        rows, columns = ([f"<th>{escape(name)}</th>" for name in side] for side in preview.names())
        bounded = preview.attrs["bounded"]
        lines = (
            "".join(_html_cell(*cell, bounded, plain) for cell, plain in zip(*row, strict=True))
            for row in zip(preview.cells(), preview.unsigned(), strict=True)
        )
        body = "".join(f"<tr>{label}{line}</tr>" for label, line in zip(rows, lines, strict=True))
        head = f"<tr><th></th>{''.join(columns)}</tr>"
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    footer = "<br>".join(map(escape, preview.footer()))
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
        f"<p><strong>{escape(preview.title)}</strong></p>{table}<p><small>{footer}</small></p></div>"
    )
