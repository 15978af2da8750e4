"""What executors ask of a reducer."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from assoc_accessor.design.schedule import Schedule
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.tiling import Compute, Receive, all_fields
from assoc_accessor.kernels.arrays import Ints


class Scan(Protocol):
    """Hands each tile of a job, on every set of rows, to `receive`.

    Where a shortcut gives a tile's fields, `compute` is passed over.
    """

    def __call__(
        self, job: Job, schedule: Schedule, receive: Receive, compute: Compute = all_fields
    ) -> None: ...


class Reducer(ABC):
    """What to keep of a job's tiles. It is a small frozen dataclass, so it travels to workers."""

    @abstractmethod
    def reduce(self, scan: Scan, job: Job, schedule: Schedule) -> Any:
        """What is kept of a job in memory, which may be one tile or chunk of a lazy job."""


class MergingReducer(Reducer):
    """Keeps something small of each part of a job, and merges the parts."""

    @abstractmethod
    def merge(self, *parts: Any) -> Any:
        """In any order and grouping."""

    @property
    def revisits(self) -> bool:
        """Whether `finish` needs some of a table's columns once more."""
        return False

    def revisited_columns(self, merged: Any) -> Ints:
        return np.empty(0, np.int64)

    def finish(self, merged: Any, job: Job, schedule: Schedule) -> Any:
        """The result. Of the variables, the job holds only the `revisited_columns`."""
        return merged
