"""A rank measure's null distribution depends on the two tie patterns alone, so pairs share it."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.protocols import SharedNull
from assoc_accessor.kernels.arrays import Array, Ints, Ranks
from assoc_accessor.kernels.forking import hold_while_forking

_MOST_BYTES = 2**28
_MOST_ENTRIES = 4096


def _patterns(ranks: Ranks, index: Ints) -> tuple[Ranks, list[bytes], Ints]:
    """The sorted ranks in use, a digest of each, and each pair's first column like its own."""
    used, index = np.unique(index, return_inverse=True)
    ordered = np.sort(ranks[used], axis=1)
    digests = [hashlib.blake2b(row.data, digest_size=16).digest() for row in ordered]
    first: dict[bytes, int] = {}
    alike = np.array([first.setdefault(digest, place) for place, digest in enumerate(digests)])
    return ordered, digests, alike[index]


def by_tie_pattern(batch: Batch) -> Iterator[tuple[Ints, Hashable, Ranks, Ranks]]:
    """Yield the gap-free pairs that share a null distribution, its key, and their sorted ranks."""
    x, x_digests, ix = _patterns(batch.x.data, batch.pairs.ix)
    y, y_digests, iy = _patterns(batch.y.data, batch.pairs.iy)
    kind = ix * len(y) + iy
    order = kind.argsort(kind="stable")
    for group in np.split(order, np.diff(kind[order]).nonzero()[0] + 1):
        a, b = ix[group[0]], iy[group[0]]
        yield group, (batch.estimator.get(SharedNull), x_digests[a], y_digests[b]), x[a], y[b]


def lone_pair(batch: Batch, x: Array, y: Array) -> Batch:
    columns = batch.estimator.columns
    return batch.between(columns(x[None]), columns(y[None]), Pairs((1, 1)))


class NullStore:
    """The most recently used null samples of this process, within a fixed size."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, list[Array]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, build: Callable[[], list[Array]]) -> list[Array]:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        # Built outside the lock: a thread that waited here could not be interrupted.
        entry = build()
        with self._lock:
            if key not in self._entries:
                self._entries[key] = entry
                self._bytes += sum(array.nbytes for array in entry)
            while self._bytes > _MOST_BYTES or len(self._entries) > _MOST_ENTRIES:
                self._bytes -= sum(array.nbytes for array in self._entries.popitem(last=False)[1])
        return entry


NULLS = NullStore()
hold_while_forking(NULLS._lock)
