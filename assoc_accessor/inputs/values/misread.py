"""Spot tables that pandas read wrongly, and name the argument that would have read them right."""

import re
from typing import Any

import pandas as pd

_SAMPLE = 500
_MOST_MARKERS = 3
_LABELS_CHECKED = 20
_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars"}
_UNIT = r"(?:[%‰°€£¥₹]|[A-Z]{0,2}\$|[A-Z]{3}|kr|zł)"
_DIGITS = r"[-+−(]?\d[\d.,'’\s]*\)?"
_STRIP = "strip the signs or units with .str.replace(...), then use pd.to_numeric"
_MEASURED = r"(?:\s[A-Za-zµ°/²³]{1,5}|[kcmµ]?[mgls]|°[CF])"
_PATTERNS = {
    r"[-+]?\d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d+|,\d{3})"
    r"|\d\d?(?:,\d\d)+,\d{3}": 'read the file with thousands=","',
    r"[-+]?\d{1,3}(?:\.\d{3})+,\d+": 'read the file with decimal="," and thousands="."',
    r"[-+]?[1-9]\d{0,2},\d{3}": 'read the file with thousands="," or decimal=",", whichever fits',
    r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?": 'read the file with decimal=","',
    r"[-+]?\d{1,3}(?:[\s'’.]\d{3})+(?:[.,]\d+)?": "read the file with thousands= set to that mark",
    r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}-\d\d|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}"
    r"|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[- ](?:\d{1,2}, )?\d{4})"
    r"(?:[T ].*)?": "read the file with parse_dates=, or use pd.to_datetime",
    rf"[-+−(]?{_UNIT}\s?{_DIGITS}|{_DIGITS}\s?{_UNIT}|[−(]{_DIGITS}": _STRIP,
    rf"[-+−]?\d(?:[\d.,]*\d)?{_MEASURED}": _STRIP,
    "True|False": 'convert it with == "True"',
}
_MOST_LEVELS = 20  # a question or a banded quantity seldom has more answers
_GAP_MARKER = (
    r"(?i)[\W_]*(?:n\W?[adr]|nan|null|nil|miss(?:ing)?|unk(?:nown)?|no data|not available|"
    r"err(?:or)?|tbd|[mx]+)?[\W_]*|#.*"
)
_DISGUISED = re.compile("|".join([r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", *_PATTERNS]))


def may_be_misread(text: str) -> bool:
    """Whether one value looks like a number or a date, which is far quicker than `likely_cause`."""
    return _DISGUISED.fullmatch(text.strip()) is not None


def _first(text: pd.Series) -> str:
    return repr(text.iloc[0])


def _fixes(text: pd.Series) -> pd.Series:
    """The fix for each value that is a number or a date in disguise, "" for a plain number."""
    text, fixes = text.str.strip(), pd.Series(None, text.index, object)
    for pattern, fix in reversed(_PATTERNS.items()):
        fixes[text.str.fullmatch(pattern)] = fix
    fixes[pd.to_numeric(text, errors="coerce").notna()] = ""
    return fixes


def _are_categories(text: pd.Series, fixes: pd.Series, titled: bool) -> bool:
    """Whether these distinct values are levels, some of which happen to look like numbers."""
    units = text[fixes == _STRIP].str.extract(r"\d\.?\s?([A-Za-z]+)\s*$")[0]
    if units.nunique() > 1:  # "1 Low" and "2 High"
        return True
    words, numbers = text[fixes.isna()], text[fixes.notna()]
    words = words[~words.str.fullmatch(_GAP_MARKER)]
    if words.empty or len(numbers) > _MOST_LEVELS:
        return False
    if words.str.contains(r"\d").any():  # "<12 yrs" or "5+"
        return True
    return not titled and not numbers.str.contains(r"\d[.,/-]\d").any()  # 1, 2 and "more"


def likely_cause(column: pd.Series) -> str | None:
    """Why a text column seems meant as numbers or dates, with the fix; None for real text."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "c":
        return None
    known = column.dropna()

    def distinct(values: Any) -> pd.Series:
        return pd.Series(list(dict.fromkeys(map(str, values))), dtype=object)

    sample = distinct(known.iloc[:: len(known) // _SAMPLE + 1])
    plain_words = sum(not may_be_misread(value) for value in sample)
    if plain_words > min(len(sample) - 1, _MOST_MARKERS + len(sample) // 2):
        return None
    text = distinct(known)
    fixes = _fixes(text)
    words, disguised = text[fixes.isna()], text[fixes.notna() & (fixes != "")]
    if len(words) > max(_MOST_MARKERS, len(text) // 10):
        return None
    titled = 0 in words.index and set(distinct(known.iloc[2:])).isdisjoint(words)
    if _are_categories(text, fixes, titled):
        return None
    causes = []
    if len(disguised):
        # One unambiguous value, such as 1,5, settles what 1,500 means.
        ranked = (
            fixes[disguised.index].map(lambda fix: "whichever" in fix).sort_values(kind="stable")
        )
        place = ranked.index[0]
        causes.append(f"values such as {text[place]!r}: {fixes[place]}")
    if len(words):
        markers = f"na_values={words.tolist()[:_MOST_MARKERS]!r}"
        if titled:
            causes.append(
                f"{_first(words)} at the top alone: if that is a title or units row, read the file "
                f"with header= or skiprows=; if it marks a gap, with {markers}"
            )
        else:
            causes.append(f"{_first(words)}: if that marks a gap, read the file with {markers}")
    causes = causes or [f"values such as {_first(text)}: convert it with pd.to_numeric"]
    return "It looks like numbers or dates, but has " + "; and ".join(causes) + "."


def _is_unsplit(frame: pd.DataFrame, place: int, separator: str) -> bool:
    column = frame.iloc[:, place]
    if frame.shape[1] == 1:  # with decimal commas, pandas moves the start of each row to the index
        return column.dtype.kind not in "iufb" or frame.index.dtype.kind == "O"
    # Commas in the header and the values split the rows, but at the wrong places.
    return separator != "|" and any(separator in str(value) for value in column.head())


def check_separator(frame: pd.DataFrame) -> None:
    """Refuse a frame whose rows were not split at their separator."""
    for place, label in enumerate(frame.columns[:_LABELS_CHECKED]):
        for separator, name in _SEPARATORS.items():
            if (
                isinstance(label, str)
                and separator in label
                and _is_unsplit(frame, place, separator)
            ):
                raise ValueError(
                    f"The name of column {label!r} holds {name}, so the rows were not split into "
                    f"their columns. Read the file with sep={separator!r}."
                )


def misplaced_header(frame: pd.DataFrame) -> str | None:
    for place, label in enumerate(frame.columns):
        # An "Unnamed: 0" is just a saved index, and an empty one just a trailing comma.
        unnamed = isinstance(label, str) and re.fullmatch(r"Unnamed: [1-9]\d*", label)
        if unnamed and frame.iloc[:, place].notna().any():
            return (
                f"Labels such as {label!r} suggest a title above the header: read the file with "
                "header= or skiprows=."
            )
    return None
