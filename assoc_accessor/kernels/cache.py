"""A disk cache of compiled kernels that never serves stale or mismatched machine code."""

import contextlib
import hashlib
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import locket
import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(rb"^from (%b[\w.]*) import (\([^)]*|.*)" % _PACKAGE.encode(), re.MULTILINE)


@cache
def _source(module: str) -> tuple[bytes, frozenset[str]]:
    """A digest of a loaded module's file, and the modules of this package that it imports."""
    spec: Any = sys.modules[module].__spec__
    text = spec.loader.get_data(spec.origin)
    imported = set()
    for parent, names in _IMPORT.findall(text):
        for name in re.findall(r"\w+", names.decode()):
            child = f"{parent.decode()}.{name}"
            imported.add(child if child in sys.modules else parent.decode())
    return hashlib.sha256(text).digest(), frozenset(imported)


@cache
def _stamp(module: str) -> bytes:
    """A digest of every source that a module's kernels can reach.

    Machine code includes the helpers and constants that a kernel imports, yet Numba's own stamp
    covers the kernel's file alone. This is read on import, so it describes the code that runs even
    if the files are upgraded later.
    """
    reached, waiting = {module}, [module]
    while waiting:
        new = (_source(waiting.pop())[1] - reached) & sys.modules.keys()
        reached |= new
        waiting += new
    digests = b"".join(_source(name)[0] for name in sorted(reached))
    checked = bool(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]
    return hashlib.sha256(digests + bytes([checked])).digest()


class _LabelledFiles(IndexDataCacheFile):
    """Data files that say what they were compiled for; anything else counts as a miss.

    Numba writes its index before the data and reuses file names, so a failed write would leave a
    new index pointing at old code.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            stamp, saved_for, data = super().load(key)
            if (stamp, saved_for) == (self._source_stamp, key):
                return data
        return None

    def _load_index(self) -> dict[Any, str]:
        with contextlib.suppress(Exception):
            return super()._load_index()
        return {}


class KernelCache(FunctionCache):
    """Several processes may fill it at once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(function.__module__)
        self._cache_file = _LabelledFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full or read-only disk costs a recompilation next time, never the result. The lock
        # keeps two workers from dropping each other's entries from the index.
        with (
            contextlib.suppress(OSError, locket.LockError),
            locket.lock_file(os.path.join(self.cache_path, "kernels.lock"), timeout=10),
        ):
            super().save_overload(sig, data)
