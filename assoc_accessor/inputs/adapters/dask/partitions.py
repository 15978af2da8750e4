"""Read columns out of a dask DataFrame's partitions, without computing anything yet."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.engine.tasks import task
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inputs.adapters.panels import rows_at
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.alignment.joins import describe_labels, nothing_shared
from assoc_accessor.inputs.alignment.losses import Overlap, note_losses, overlap
from assoc_accessor.inputs.alignment.matching import in_level_order, places_in, same_labels
from assoc_accessor.inputs.alignment.panels import distinct_labels, repeating_labels
from assoc_accessor.inputs.notes import Notes, notes_of
from assoc_accessor.inputs.time.periods import (
    PERIODS,
    SAMPLED,
    meet_by_period,
    note_resolutions,
    period_places,
)
from assoc_accessor.kernels.arrays import Ints

# Frames built from these steps alone give their rows in one order however they are projected.
# After a shuffle or a merge they may not, and columns read apart would be paired wrongly.
_ORDERED_STEPS = {
    "ArrowStringConversion",
    "AsType",
    "Drop",
    "Projection",
    "ReadParquetFSSpec",
    "ReadParquetPyarrowFS",
}


def _is_coded(dtype: Any) -> bool:
    return isinstance(dtype, pd.PeriodDtype) or getattr(dtype, "ordered", False)


def _delayed_parts(frame: dd.DataFrame, optimise: bool) -> list[Delayed]:
    """`from_delayed` files aliases under keys other than their own, which breaks fusing."""
    parts = frame.to_delayed(optimize_graph=optimise)
    graph = dict(parts[0].dask)
    aliases = {key: node.target for key, node in graph.items() if hasattr(type(node), "target")}
    if all(graph[key].key == key for key in aliases):
        return parts
    graph |= aliases
    return [Delayed(part.key, graph) for part in parts]


def _pick(part: pd.DataFrame, places: Sequence[int]) -> pd.DataFrame:
    return part.iloc[:, list(places)].copy()


def check_codes(part: pd.DataFrame, dtypes: Sequence[Any]) -> None:
    """Ordered categories and periods are read by their codes, which every partition must share."""
    for place, (own, shared) in enumerate(zip(part.dtypes, dtypes, strict=True)):
        coded = _is_coded(own) or _is_coded(shared)
        if coded and own != shared and part.iloc[:, place].notna().any():
            raise ValueError(
                f"Column {part.columns[place]!r} has different categories or periods in different "
                "partitions. Give it one type, such as .astype(pd.CategoricalDtype([...], True))."
            )


def joined(*parts: pd.DataFrame) -> pd.DataFrame:
    parts = tuple(part for part in parts if len(part)) or parts[:1]
    dtypes = parts[0].dtypes.tolist()
    for part in parts[1:]:
        check_codes(part, dtypes)
    whole = pd.concat(parts, ignore_index=True)
    # Beside gaps of another type, pandas would turn categories into their values.
    for place, dtype in enumerate(dtypes):
        if _is_coded(dtype):
            whole.isetitem(place, whole.iloc[:, place].astype(dtype))
    return whole


class _Match(NamedTuple):
    """How another input is to meet the frame."""

    name: str
    step: str | None
    grouped: bool
    alone: bool  # or else it has the frame's partitions

    def own_labels(self, part: pd.DataFrame, other: pd.DataFrame) -> pd.Index | None:
        """As `repeating_labels`."""
        return repeating_labels(part.index, other.index, self.grouped) if self.alone else None


def _places(match: _Match, part: pd.DataFrame, other: pd.DataFrame) -> Ints:
    (name, step, _, alone), left, right = match, part.index, other.index
    names = "the frame", name
    if step and alone and meet_by_period(left, right, step) and not same_labels(left, right):
        (places,) = period_places(left, right, step, names, [0])
    elif (labels := match.own_labels(part, other)) is not None:
        distinct, of_row = distinct_labels(labels)
        places = places_in(distinct, right, names)[of_row]
    else:
        places = places_in(left, right, names)
    if not alone and (len(part) != len(other) or (places < 0).any()):
        raise ValueError(
            f"The partitions of {name} hold other rows than the frame's. Join them first, for "
            "instance with ddf.assign(...), and name the column by its label."
        )
    return places


class _Met(NamedTuple):
    """How one partition met the other input."""

    overlap: Overlap
    first_labels: pd.Index
    description: str
    may_repeat: bool


def _met(match: _Match, part: pd.DataFrame, other: pd.DataFrame, places: Ints) -> _Met:
    labels = match.own_labels(part, other)
    own = part.index if labels is None else labels
    found = overlap(own, other.index, places)
    return _Met(found, own[:SAMPLED], describe_labels(own), labels is not None)


def _check_matches(match: _Match, other: pd.DataFrame, *parts: _Met) -> Notes:
    (name, step, _, alone), overlaps, first = match, [part.overlap for part in parts], parts[0]
    if not any(one.matched.size for one in overlaps):
        labels = (f"{first.description} in its first partition", describe_labels(other.index))
        raise nothing_shared(("the frame", name), labels)
    if alone and not any(part.may_repeat for part in parts):
        uses = np.bincount(np.concatenate([one.matched for one in overlaps]))
        if uses.max() > 1:
            raise ValueError(
                f"The frame repeats the label {quoted(other.index[uses.argmax()])} in several "
                f"partitions, as dd.read_csv does, so its rows cannot be matched with {name}. Give "
                "the frame a unique index, or make that input one of its columns."
            )
    right, names = in_level_order(other.index, first.first_labels), ("the frame", name)
    notes = {} if step else notes_of(note_resolutions, first.first_labels, right, names)[1]
    return notes if step in PERIODS else notes | notes_of(note_losses, overlaps, right, names)[1]


def _whole(*parts: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(parts)


def _index_of(part: pd.DataFrame) -> pd.Index:
    return part.index


def _whole_index(*parts: pd.Index) -> pd.Index:
    first, *others = [part for part in parts if len(part)] or parts[:1]
    return first.append(others)


def index_of(parts: Sequence[Delayed]) -> Delayed:
    return task(_whole_index, "index")(*map(task(_index_of, "index"), parts))


class Partitions:
    """Some columns of a frame, partition by partition.

    `source` is the dask frame, if blocks of its columns can be read from it directly.
    """

    def __init__(self, parts: Sequence[Delayed], meta: pd.DataFrame, source: Any = None) -> None:
        self.parts, self.meta, self._source = parts, meta, source
        self.checks: list[Delayed] = []

    @classmethod
    def of(cls, frame: dd.DataFrame, alone: bool) -> "Partitions":
        """If other inputs must line up with it, its partitions stay exactly as they are."""
        steps = {type(step).__name__ for step in frame.expr.walk()}
        direct = alone and steps <= _ORDERED_STEPS and frame.columns.is_unique
        return cls(_delayed_parts(frame, alone), frame._meta, frame if direct else None)

    @classmethod
    def apart(cls, other: Any) -> "Partitions":
        """A pandas or dask Series or DataFrame, on its own rows."""
        other = other.to_frame() if other.ndim == 1 else other
        if isinstance(other, pd.DataFrame):
            return cls([task(pd.DataFrame, "other")(other.copy())], other.iloc[:0])
        return cls(_delayed_parts(other, False), other._meta)

    @cached_property
    def index(self) -> Delayed:
        return index_of(self.pieces([0]))

    def beside(self, other: Any, name: str, call: Call) -> "Partitions":
        """The same, on this frame's rows."""
        own = Partitions.apart(other)
        others, meta = own.parts, own.meta
        alone = len(others) != len(self.parts) or len(others) == 1
        if alone:
            others = [task(_whole, "other")(*others)] * len(self.parts)
        match = _Match(name, call.keywords.get("step"), call.is_grouped, alone)
        places = list(map(task(partial(_places, match), "align"), self.parts, others))
        beside = Partitions(list(map(task(rows_at, "match"), others, places)), meta)
        met = map(task(partial(_met, match), "overlap"), self.parts, others, places)
        beside.checks.append(task(partial(_check_matches, match), "check")(others[0], *met))
        return beside

    @cached_property
    def has_unknown_categories(self) -> bool:
        """Whether partitions may code categories differently, as Arrow's dictionaries do."""
        categorical = self.meta.select_dtypes("category")
        ordered = [column for _, column in categorical.items() if column.dtype.ordered]
        known = all(map(dd.utils.has_known_categories, ordered))
        return not known or any(
            str(kind).startswith("dictionary") for kind in set(self.meta.dtypes)
        )

    def pieces(self, places: Sequence[int]) -> list[Delayed]:
        """These columns as one frame per partition."""
        if self._source is not None:
            return list(self._source[list(self.meta.columns[np.array(places)])].to_delayed())
        return [task(_pick, "pick")(part, tuple(places)) for part in self.parts]

    def pieces_of_both(self, x: Sequence[int], y: Sequence[int]) -> list[list[Delayed]]:
        """Two sets of columns from one read, since dask may cut separate reads differently."""
        both = {place: at for at, place in enumerate(sorted({*x, *y}))}
        read = Partitions(self.pieces(list(both)), self.meta.iloc[:, list(both)])
        return [read.pieces([both[place] for place in places]) for places in (x, y)]
