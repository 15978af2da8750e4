"""The schedule of a dask DataFrame's rows, which follows from its index when that is computed."""

from collections.abc import Sequence
from operator import getitem
from typing import Any, NamedTuple

import dask.dataframe as dd
import pandas as pd
from dask.delayed import Delayed

from assoc_accessor.design.rows import PLAIN_ROWS
from assoc_accessor.engine.tasks import shipped, task
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.adapters.dask.partitions import Partitions, joined
from assoc_accessor.inputs.notes import Notes, notes_of
from assoc_accessor.inputs.schedules.groups import (
    Groups,
    contrast_places,
    groups_of,
    key_column,
    key_values,
    listed_keys,
)
from assoc_accessor.inputs.schedules.lags import Along
from assoc_accessor.inputs.schedules.scheduling import schedule_rows, stack_index, with_sides

_NAMES = ("the frame", "the other input")


class LateRows(NamedTuple):
    schedule: Delayed
    design: Delayed
    notes: Delayed
    labels: Any  # of the stack: an Index, a Delayed one, or None
    stack: int | None


def _column_key(*parts: pd.DataFrame) -> pd.Series:
    return joined(*parts).iloc[:, 0]


def _series_key(key: Any, index: pd.Index, step: str | None) -> pd.Series:
    return key_values(key, index, len(index), step)


def _whole_series(name: Any, *parts: pd.DataFrame) -> pd.Series:
    return pd.concat(parts).iloc[:, 0].rename(name)


def _groups(*keys: pd.Series) -> Groups:
    return groups_of(keys)


def _check_contrast(column: pd.Series, contrast: Any) -> None:
    """At once, where the type lists the groups."""
    if isinstance(column.dtype, pd.CategoricalDtype) and dd.utils.has_known_categories(column):
        contrast_places(column.cat.categories, contrast)


def late_groups(frame: Partitions, by: Any, options: Options) -> tuple[Delayed | None, list[int]]:
    """As `table_groups`."""
    keys, taken, listed = [], [], [] if by is None else listed_keys(by)
    for key in listed:
        place = key_column(frame.meta.columns, frame.meta.index.names, key)
        if place is not None:
            taken.append(place)
            keys.append(task(_column_key, "groups")(*frame.pieces([place])))
            continue
        if isinstance(key, dd.Series):
            key = task(_whole_series, "groups")(key.name, *Partitions.apart(key).parts)
        keys.append(task(_series_key, "groups")(shipped(key, "groups"), frame.index, options.step))
    if options.contrast and len(listed) == len(taken) == 1:
        _check_contrast(frame.meta.iloc[:, taken[0]], options.contrast)
    return task(_groups, "groups")(*keys) if keys else None, taken


def _rows(
    options: Options, lags: Any, groups: Groups | None, design: Any, *indexes: pd.Index
) -> tuple[Any, Any, Notes, Any]:
    x, *y = (Along(index, len(index), name) for index, name in zip(indexes, _NAMES, strict=False))
    rows, notes = notes_of(schedule_rows, options, x, next(iter(y), None), lags, groups)
    return (
        rows.schedule,
        with_sides(design or PLAIN_ROWS, rows.sides),
        notes,
        stack_index(rows, x.index),
    )


def check_index(options: Options, meta: pd.DataFrame, lags: list[int] | None) -> None:
    """Refuse at once what the type of the index rules out. Objects may be dates of any calendar."""
    if meta.index.dtype != object:
        notes_of(schedule_rows, options, Along(meta.index, 0, _NAMES[0]), None, lags)


def late_rows(
    options: Options,
    sources: Sequence[Partitions],
    lags: list[int] | None,
    groups: Delayed | None,
    design: Delayed | None,
) -> LateRows:
    found = task(_rows, "schedule")(options, lags, groups, design, *(s.index for s in sources))
    schedule, design, notes, labels = (task(getitem, "schedule")(found, at) for at in range(4))
    if options.window or (options.by and not options.contrast):
        return LateRows(schedule, design, notes, labels, None)
    known = None if lags is None else pd.Index(lags, name="lag")
    return LateRows(schedule, design, notes, known, len(lags or ()))
