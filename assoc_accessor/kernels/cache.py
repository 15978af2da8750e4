"""A disk cache of compiled kernels that never serves stale, mismatched or damaged machine code.

Each signature of a kernel has one file: a checksum, then a pickle. The checksum also covers the
sources, the compiler's version and the processor, so one comparison tells whether the file may run.
Files are replaced whole and there is no index, so processes can share the cache without a lock.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from functools import cache, cached_property, wraps
from pathlib import Path
from typing import Any

import llvmlite
import numba

_CHECKSUM_BYTES = hashlib.sha256().digest_size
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
    return hashlib.sha256(digests).digest()


def _write_whole(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one, never a part."""
    draft = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _none_on_failure(method: Callable[..., Any]) -> Callable[..., Any]:
    """A full disk, or a Numba whose private classes have changed, only costs a compilation."""

    @wraps(method)
    def attempt(*arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Exception):
            return method(*arguments, **keywords)
        return None

    return attempt


class KernelCache:
    """Takes the place of a Numba dispatcher's own cache. It touches the disk only when asked."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._stamp = _stamp(function.__module__)

    @cached_property
    def _serialiser(self) -> Any:
        """Numba's way to take compiled code apart, and its choice of a writable folder."""
        from numba.core.caching import CompileResultCacheImpl

        return CompileResultCacheImpl(self._function)

    @property
    @_none_on_failure
    def cache_path(self) -> str:
        return self._serialiser.locator.get_cache_path()

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Variants that may be wanted side by side have their own files; an upgrade overwrites."""
        function = self._function
        variant = (
            str(signature),
            [cell.cell_contents for cell in function.__closure__ or ()],
            codegen.magic_tuple(),  # the processor
            sys.implementation.cache_tag,
            bool(numba.config.BOUNDSCHECK),  # type: ignore[attr-defined]
        )
        digest = hashlib.sha256(repr(variant).encode()).hexdigest()[:24]
        module = function.__module__.rpartition(".")[2]
        return Path(self.cache_path, f"{module}.{function.__name__}.{digest}.nbc")

    def _checksum(self, path: Path, pickled: bytes) -> bytes:
        compiled_for = f"{path.name} {numba.__version__} {llvmlite.__version__}".encode()
        return hashlib.sha256(self._stamp + compiled_for + pickled).digest()

    @_none_on_failure
    def sound_entry(self, signature: Any, context: Any) -> bytes | None:
        """The pickled code for this signature, if there is any that may run."""
        path = self._path(signature, context.codegen())
        content = path.read_bytes()
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickled if checksum == self._checksum(path, pickled) else None

    @_none_on_failure
    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        pickled = self.sound_entry(signature, context)
        if pickled is None:
            return None
        # Finished code needs only the memory runtime. Numba's own cache would first import all
        # that it can compile, and SciPy's linear algebra with it, which takes a quarter second.
        rtsys.initialize(context)
        return self._serialiser.rebuild(context, pickle.loads(pickled))

    @_none_on_failure
    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if self._serialiser.check_cachable(compiled):
            path = self._path(signature, compiled.codegen)
            pickled = dumps(self._serialiser.reduce(compiled))
            path.parent.mkdir(parents=True, exist_ok=True)
            _write_whole(path, self._checksum(path, pickled) + pickled)
