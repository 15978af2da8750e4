"""The decorators that every kernel is compiled with."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba

from assoc_accessor.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# The last four are spelt out, or Numba would take them from whichever function calls a kernel
# first. A user's fastmath would then compile the checks for NaN away, for good.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
    "_nrt": True,
}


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


def _refuse(*arguments: Any) -> None:
    # Interpreted, the kernels' integer arithmetic would overflow and their SIMD would not exist.
    raise RuntimeError(
        "assoc_accessor's kernels work only when compiled, and NUMBA_DISABLE_JIT is set. Unset it "
        "before starting Python."
    )


def _compiled(function: Function, **flags: Any) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    return numba.njit(**_FLAGS | flags)(function)


def _cached(function: Function, **flags: Any) -> Function:
    dispatcher = _compiled(function, **flags)
    if dispatcher is not _refuse:
        dispatcher.compile = _collector_paused()(dispatcher.compile)
        with contextlib.suppress(RuntimeError, OSError):  # no writable folder, or no source to read
            dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls, keeping strict floating-point order."""
    return _cached(function)


def summing_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be reordered, so that they vectorise. NaN stays honoured."""
    return _cached(function, fastmath={"reassoc", "contract"})


def step(function: Function) -> Function:
    """Compile a piece that only other kernels call; with no Python wrapper it compiles faster."""
    return cast(Function, _compiled(function, no_cpython_wrapper=True))


def inner_step(function: Function) -> Function:
    """Compile a `step` into its caller. A true call would count references to its arrays."""
    return cast(Function, _compiled(function, no_cpython_wrapper=True, forceinline=True))
