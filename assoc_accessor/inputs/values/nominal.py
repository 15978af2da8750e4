"""Nominal columns: as tags for a measure that takes categories, or as 0 and 1 for any other."""

import hashlib
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.roles import TOO_MANY_LEVELS, Role, too_many_levels
from assoc_accessor.inputs.notes import note
from assoc_accessor.inputs.values.misread import likely_cause, may_be_misread
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.kernels.levels import as_tags

_LEVELS_GLANCED_AT = 100


class Nominal(NamedTuple):
    codes: Array  # -1 marks a gap
    levels: list[Any]  # those that occur
    in_order: bool  # as a categorical's are
    column: pd.Series

    @property
    def crowded(self) -> bool:
        return bool(too_many_levels(len(self.levels), np.count_nonzero(self.codes >= 0)))

    def tags(self) -> Floats:
        digests = b"".join(
            hashlib.blake2b(_spelt(one), digest_size=8).digest() for one in self.levels
        )
        return np.append(as_tags(np.frombuffer(digests, "<u8")), np.nan)[self.codes]

    def places(self) -> tuple[Floats, list[Any]]:
        """Each row's place among the levels in category or sorted order, and those levels."""
        levels = self.levels if self.in_order else sorted(self.levels, key=_spelt)
        place_of = {level: float(place) for place, level in enumerate(levels)}
        return np.array([*map(place_of.get, self.levels), np.nan])[self.codes], levels

    def two_levels(self) -> list[Any] | None:
        """The level that is 0 and the level that is 1, if there are no others."""
        return self.places()[1] if len(self.levels) == 2 else None

    def zero_or_one(self, one: Any) -> Floats:
        return np.array([*(float(level == one) for level in self.levels), np.nan])[self.codes]


def _spelt(level: Any) -> bytes:
    """The same for equal labels, such as 1 and 1.0, and different for 1 and "1"."""
    if isinstance(level, str):
        return b"s" + level.encode("utf-8", "surrogatepass")
    if isinstance(level, int | float | np.integer | np.floating | np.bool_):
        return b"n%d" % int(level) if float(level).is_integer() else b"n%r" % float(level)
    return b"o" + quoted(level).encode("utf-8", "surrogatepass")


def may_be_nominal(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind in "OSUT"
    if isinstance(dtype, pd.CategoricalDtype):
        return not dtype.ordered
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary"):
        return not dtype.pyarrow_dtype.ordered
    return pd.api.types.is_string_dtype(dtype) or dtype.kind in "SU"


def as_nominal(column: pd.Series) -> Nominal | None:
    """None unless the column holds text or is an unordered categorical."""
    if not may_be_nominal(column.dtype):
        return None
    if str(column.dtype).startswith("dictionary"):
        column = column.array.__arrow_array__().to_pandas()
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, categories = column.array.codes.astype(np.intp), column.dtype.categories
        used = np.bincount(codes + 1, minlength=len(categories) + 1)[1:] > 0
        codes = codes if used.all() else np.append(used.cumsum() - 1, -1)[codes]
        return Nominal(codes, categories[used].tolist(), True, column)
    try:
        codes, found = pd.factorize(column.array)
    except TypeError:  # lists, and other objects that cannot be labels
        return None
    levels = found.tolist()
    if column.dtype == object and not any(isinstance(level, str | bytes) for level in levels):
        return None
    return Nominal(codes, levels, False, column)


def are_numbers(given: pd.Series | pd.DataFrame) -> bool:
    """Whether no column is text or a categorical, ordered or not."""
    frame = pd.DataFrame(given)
    return not (nominal_columns(frame) or frame.select_dtypes("category").shape[1])


def _cause(nominal: Nominal) -> str | None:
    text = [] if nominal.in_order else map(str, nominal.levels[:_LEVELS_GLANCED_AT])
    suspect = any(map(may_be_misread, text))
    return likely_cause(nominal.column) if suspect else None


def _is_number_or_gap(nominal: Nominal) -> bool:
    """Whether two levels are such as "1.5" and "?", which are no dichotomy."""
    looks = [may_be_misread(str(level)) for level in nominal.levels]
    return not all(looks) and _cause(nominal) is not None


def note_if_misread(nominal: Nominal, name: str) -> None:
    if cause := _cause(nominal):
        fate = "left out as text" if nominal.crowded else "taken as categories"
        note(f"Column {name} was {fate}. {cause}")


def replaced(frame: pd.DataFrame, columns: dict[int, Floats]) -> pd.DataFrame:
    """A new frame with these values in the columns at these places."""
    if len(columns) == frame.shape[1] > 0:
        return pd.DataFrame(
            np.array(list(columns.values())).T, frame.index, frame.columns, copy=False
        )
    frame = frame.copy(deep=False) if columns else frame
    for place, values in columns.items():
        frame.isetitem(place, values)
    return frame


def nominal_columns(frame: pd.DataFrame) -> dict[int, Nominal]:
    dtypes = frame.dtypes.tolist()
    suspects = {dtype for dtype in set(dtypes) if may_be_nominal(dtype)}
    places = [place for place, dtype in enumerate(dtypes) if dtype in suspects] if suspects else []
    found = {place: as_nominal(frame.iloc[:, place]) for place in places}
    return {place: nominal for place, nominal in found.items() if nominal is not None}


def with_tags(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with tags for its nominal columns, whatever their levels."""
    return replaced(frame, {place: one.tags() for place, one in nominal_columns(frame).items()})


def tagged_table(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[Hashable, str]]:
    """The same without its identifiers, and the reason for leaving out each of those."""
    tags, crowded = {}, []
    for place, nominal in nominal_columns(frame).items():
        note_if_misread(nominal, repr(frame.columns[place]))
        if nominal.crowded:
            crowded.append(place)
        else:
            tags[place] = nominal.tags()
    skipped: dict[Hashable, str] = dict.fromkeys(frame.columns[crowded], TOO_MANY_LEVELS)
    frame = replaced(frame, tags)
    if crowded:
        frame = frame.iloc[:, np.delete(np.arange(frame.shape[1]), crowded)]
    return frame, skipped


def tagged_covariates(given: Any) -> Any:
    """A table, a column or an array of covariates, with tags for those that are nominal."""
    if given.ndim == 1 and not may_be_nominal(given.dtype):
        return given
    frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    found = nominal_columns(frame)
    for place, nominal in found.items():
        name = quoted(frame.columns[place])
        if nominal.crowded and len(nominal.levels) == nominal.column.count():
            advice = _cause(nominal) or "Use a column that groups the rows."
            raise ValueError(
                f"Covariate {name} has a different level in every row, which leaves nothing to "
                f"relate. {advice}"
            )
        if cause := _cause(nominal):
            note(f"Covariate {name} was taken as categories. {cause}")
    return replaced(frame, {place: one.tags() for place, one in found.items()}) if found else given


def coding_of(name: str, levels: Sequence[Any]) -> str:
    return f"in {name}, {quoted(levels[1])} is 1 and {quoted(levels[0])} is 0"


def joined_codings(*codings: str) -> str:
    return "; ".join(dict.fromkeys(filter(None, codings)))


def not_categories(name: str, advice: str | None = None) -> ValueError:
    advice = advice or (
        'If it is a measurement, use "mixed", or make it the y of "eta", or bin it with pd.qcut.'
    )
    return ValueError(
        f"Column {name} {TOO_MANY_LEVELS}. It cannot be taken as categories. {advice}"
    )


def named_column(column: pd.Series, name: str, role: Role) -> tuple[pd.Series, str]:
    """A column that was asked for outright, as this role needs it, and which level became 1.

    One that the role cannot take is returned as it is, for the reading of numbers to refuse.
    """
    nominal, coding = as_nominal(column), ""
    if nominal is None:
        return column, coding
    if role is not Role.ORDERED:
        if nominal.crowded:
            raise not_categories(name, _cause(nominal))
        values = nominal.tags()
    elif (levels := nominal.two_levels()) and not _is_number_or_gap(nominal):
        values, coding = nominal.zero_or_one(levels[1]), coding_of(name, levels)
    else:
        return column, coding
    note_if_misread(nominal, name)
    return pd.Series(values, column.index, name=column.name), coding
