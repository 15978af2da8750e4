"""A Matrix as the correlation table of a paper: cells of text, and a note that explains them."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.plan import Fields
from assoc_accessor.inference.choices import check_choice
from assoc_accessor.kernels.arrays import Array, Mask
from assoc_accessor.methods.kinds import PART_NAMES, UNSIGNED_PARTS
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.results.description import headline, scope_words, value_range
from assoc_accessor.results.markup import WRITERS
from assoc_accessor.results.matrix_display import STAR_LEVELS, joined, pvalue_field, stars_of

_MOST_DECIMALS = 15  # a float holds no more
_MEASURES = {
    "pearson": "Pearson's r",
    "spearman": "Spearman's ρ",
    "kendall": "Kendall's τ",
    "lambda": "the Λ rank correlation",
    "xi": "Chatterjee's ξ",
    "bicor": "the biweight midcorrelation",
    "cramer": "Cramér's V",
    "theil": "Theil's U",
    "eta": "the correlation ratio η",
    "dcor": "the distance correlation",
    "lancaster": "the Lancaster correlation",
} | {name: f"the {name} correlation" for name in ("polychoric", "tetrachoric", "polyserial")}
_CORRECTIONS = {
    "bh": "the Benjamini–Hochberg method",
    "by": "the Benjamini–Yekutieli method",
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
    "max": "the largest statistic of each resample",
}


def outside_triangle(size: int, triangle: str) -> Mask:
    """The cells of a square that repeat those of this triangle."""
    above = np.triu(np.ones((size, size), bool), 1)
    return above if triangle == "lower" else above.T


def check_triangle(triangle: Any) -> None:
    if triangle is not None:
        check_choice("triangle", triangle, ("lower", "upper"))


def check_options(fields: Fields, format: Any, decimals: Any, ci: Any, triangle: Any) -> None:
    if format is not None:
        check_choice("format", format, WRITERS)
    whole = isinstance(decimals, numbers.Integral) and not isinstance(decimals, bool)
    if not (whole and 0 <= decimals <= _MOST_DECIMALS):
        raise ValueError(
            f"decimals must be a whole number from 0 to {_MOST_DECIMALS}, not {decimals!r}."
        )
    check_flag("ci", ci)
    if ci and "ci_low" not in fields:
        raise ValueError(
            "ci=True needs intervals, and this matrix was made with ci=None. Make it again "
            "without that."
        )
    check_triangle(triangle)


def _cells(fields: Fields, decimals: int, ci: bool) -> Array:
    def number(value: float) -> str:
        return f"{value:z.{decimals}f}".replace("-", "−").replace("nan", "NaN")

    tested, cells = pvalue_field(fields), np.empty(fields["n"].shape, object)
    for at in np.ndindex(cells.shape):
        value = fields["statistic"][at]
        text = number(value) + (stars_of(fields[tested][at]) if tested else "")
        if ci and not np.isnan(fields["ci_low"][at]):
            text += f" [{number(fields['ci_low'][at])}, {number(fields['ci_high'][at])}]"
        if "measure" in fields and not np.isnan(value):
            symbol = UNSIGNED_PARTS.get(PART_NAMES[fields["measure"][at]])
            text += f" ({symbol})" if symbol else ""
        cells[at] = text
    return cells


def _measure_sentences(fields: Fields, attrs: Mapping[str, Any], shown: Mask) -> Iterator[str]:
    parts = [
        PART_NAMES[code] for code in np.unique(fields.get("measure", 0 * shown)[shown]) if code
    ]
    plain = headline({key: attrs[key] for key in ("method", "symbol")})
    names = [_MEASURES[name] for name in parts] or [_MEASURES.get(attrs["method"], plain)]
    what = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    what += f" ({attrs['settings']})" if "settings" in attrs else ""
    difference = f"differences ({attrs['difference']}) in " if "difference" in attrs else ""
    yield f"Cells show {difference}{what}{scope_words(attrs)}."
    if symbols := [symbol for name, symbol in UNSIGNED_PARTS.items() if name in parts]:
        yield f"Those marked {' or '.join(symbols)} have no sign."
    if count := attrs.get("covariates"):
        yield f"{count} covariate{'s are' if count > 1 else ' is'} partialled out."
    if attrs.get("partial"):
        yield "Each pair is taken given all the other variables."
    if attrs.get("weighted"):
        yield "Rows are weighted."
    if "remove" in attrs:
        yield f"Removed first: {attrs['remove'].replace(' ', ', ')}."
    if "coding" in attrs:
        yield f"Coding: {attrs['coding']}."


def _test_sentences(fields: Fields, attrs: Mapping[str, Any]) -> Iterator[str]:
    if "pvalue" not in fields:
        return
    one_sided = attrs["alternative"] != "two-sided"
    test = f"one-sided ({attrs['alternative']}) and " if one_sided else ""
    if "pvalue_adjusted" in fields:
        test += f"adjusted for multiple tests by {_CORRECTIONS[attrs['adjust']]}"
    else:
        test += "not adjusted for multiple tests"
    serial = attrs.get("autocorrelation") or attrs.get("block_size") or attrs["pvalue"] == "phase"
    yield f"The p-values {'allow for autocorrelation, and ' if serial else ''}are {test}."
    yield ", ".join(f"{stars_of(level)} p ≤ {level:g}" for level in STAR_LEVELS) + "."


def _note(fields: Fields, attrs: Mapping[str, Any], shown: Mask, ci: bool, directed: bool) -> str:
    sentences = list(_measure_sentences(fields, attrs, shown))
    if directed:
        sentences.append("Rows are x and columns are y.")
    if ci:
        sentences.append(
            f"Brackets hold {100 * attrs['confidence_level']:g}% confidence intervals."
        )
    counts = fields["n"][shown] if shown.any() else fields["n"]
    fewest, most = counts.min(), counts.max()
    sentences.append(f"n = {fewest:,}" + (f" to {most:,}, by pair." if most > fewest else "."))
    if "n_clusters" in fields and shown.any():
        strata = ", within strata" * bool(attrs.get("stratified"))
        clusters = value_range(fields["n_clusters"][shown])
        sentences.append(f"Inference allows for {clusters} clusters{strata}.")
    return " ".join(["Note.", *sentences, *_test_sentences(fields, attrs)])


def paper_table(
    fields: Fields,
    attrs: Mapping[str, Any],
    labels: tuple[pd.Index, pd.Index],
    *,
    itself: bool,
    symmetric: bool,
    decimals: int,
    ci: bool,
    triangle: str | None,
) -> pd.DataFrame:
    """From the labels of the rows, of which each group has its own, and of the columns."""
    cells, width = _cells(fields, decimals, ci), len(labels[1])
    shown = np.ones(cells.shape, bool)
    if itself:
        diagonal = np.eye(width, dtype=bool)
        cells[..., diagonal], shown[..., diagonal] = "—", False
    if symmetric and triangle:
        cells[..., outside_triangle(width, triangle)] = ""
    table = pd.DataFrame(cells.reshape(-1, width), *labels)
    table.attrs["note"] = _note(fields, attrs, shown, ci, itself and not symmetric)
    return table


def written(table: pd.DataFrame, format: str) -> str:
    lines = zip(map(joined, table.index), table.to_numpy().tolist(), strict=True)
    rows = [["", *map(joined, table.columns)], *([label, *cells] for label, cells in lines)]
    return WRITERS[format](rows, table.attrs["note"])
