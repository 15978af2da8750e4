"""What reading a call gives: a job on bare numbers, and the labels to put back on its result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import pandas as pd

from assoc_accessor.design.schedule import ALL_ROWS, Schedule
from assoc_accessor.engine.jobs import AnyJob

if TYPE_CHECKING:
    import xarray as xr

Labels = TypeVar("Labels")


class Reading(NamedTuple, Generic[Labels]):
    job: AnyJob
    labels: Labels
    # Which rows meet, delayed for a dask DataFrame.
    schedule: Any = ALL_ROWS
    # The length of the fields' first axis, for lags, groups and windows: 0 if they have none, and
    # None if only the data can tell.
    n_sets: int | None = 0
    series: int | None = None  # 0 if x is one series, and 1 if y is
    # The labels of x's rows, or at least of the first: an Index, a delayed one, or None.
    index: Any = None
    clusters: Any = None  # the `Groups` of `cluster` on those rows, for a plot
    # The job and the schedule that this one's rows were taken from, for the notes on `remove`.
    source: tuple[Any, Schedule] | None = None


class TableLabels(NamedTuple):
    x: pd.Index
    y: pd.Index | None  # None for a table against itself
    skipped: dict[Hashable, str]
    coding: Any = ""  # which of a nominal column's two levels is 1; delayed for a dask DataFrame
    sets: Any = None  # an Index with a label for each lag, group or window, or a Delayed one


class GridLabels(NamedTuple):
    sizes: dict[Hashable, int]  # of each dim, in the order in which the job's fields hold them
    dims: list[Hashable]  # in the order that users see
    coords: dict[Hashable, xr.Variable]
    over: list[Hashable]  # the dims that were reduced
    skipped: Mapping[Hashable, str] = {}
    variable: Hashable = None  # which of a Dataset's this is
    coding: str = ""
    groups: Sequence[Hashable] = ()  # the dims that `by` made
    order: Mapping[Hashable, Any] = {}  # the places to take along any dim that needs sorting
