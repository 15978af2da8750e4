"""What reading a call gives: a job on bare numbers, and the labels to put back on its result."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd
import xarray as xr

from assoc_accessor.engine.jobs import AnyJob
from assoc_accessor.inputs.alignment.joins import Selection

Labels = TypeVar("Labels")


class Reading(NamedTuple, Generic[Labels]):
    job: AnyJob
    labels: Labels
    # The rows of x and of y that meet, in each job of a stack such as a call's lags. The fields
    # then have a leading axis. Without them it is one job, in which all the rows meet.
    row_sets: Sequence[tuple[Selection, Selection]] = ()


class TableLabels(NamedTuple):
    x: pd.Index
    y: pd.Index | None  # None for a table against itself
    skipped: dict[Hashable, str]
    coding: Any = ""  # which of a nominal column's two levels is 1; delayed for a dask DataFrame


class GridLabels(NamedTuple):
    sizes: dict[Hashable, int]  # of each dim, in the order in which the job's fields hold them
    dims: list[Hashable]  # in the order that users see
    coords: dict[Hashable, xr.Variable]
    over: list[Hashable]  # the dims that were reduced
    skipped: Mapping[Hashable, str] = {}
    variable: Hashable = None  # which of a Dataset's this is
    coding: str = ""
