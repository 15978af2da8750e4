"""The decorators that every kernel is compiled with."""

import contextlib
import gc
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import locket
import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _SharedCache(FunctionCache):
    """A disk cache that several processes may fill at once.

    Numba numbers its cache files as it writes them, so two workers saving different signatures
    at the same moment could pair one's index with the other's machine code.
    """

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full or read-only disk costs a recompilation next time, never the result.
        with (
            contextlib.suppress(OSError, locket.LockError),
            locket.lock_file(os.path.join(self.cache_path, "kernels.lock"), timeout=10),
        ):
            super().save_overload(sig, data)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes so many objects that the collector would keep rescanning pandas and dask."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _compile_lazily(function: Function, **flags: Any) -> Function:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **flags)(function)
    dispatcher.compile = _collector_paused()(dispatcher.compile)
    with contextlib.suppress(RuntimeError):  # raised when no cache folder is writable
        dispatcher._cache = _SharedCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls, keeping strict floating-point order."""
    return _compile_lazily(function, no_cfunc_wrapper=True)


def summing_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be reordered, so that they vectorise. NaN stays honoured."""
    return _compile_lazily(function, no_cfunc_wrapper=True, fastmath={"reassoc", "contract"})


def step(function: Function) -> Function:
    """Compile a piece that only other kernels call; with no Python wrapper it compiles faster."""
    flags: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(nogil=True, error_model="numpy", **flags)(function))
