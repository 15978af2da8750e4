"""Orders of the rows in which neighbours may depend on one another."""

from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

from assoc_accessor.kernels.arrays import Ints


class By(Enum):
    ROW = auto()  # as they come
    DATE = auto()
    LABEL = auto()  # those with one label of the index lie together


class RowOrder(NamedTuple):
    """A sample of the rows, in which each stands next to its neighbours."""

    rows: Ints | slice
    by: By
    labels: Ints | None = None  # a number for the label of each of these rows
    level: Hashable = None  # the name of the index, or of its level, that holds those
