"""The decorators that every kernel is compiled with."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from assoc_accessor.kernels import shortcuts
from assoc_accessor.kernels.cache import KernelCache
from assoc_accessor.kernels.collector import collector_paused
from assoc_accessor.kernels.forking import guard_forks
from assoc_accessor.kernels.interpreting import Interpreter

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
_REORDERED = {"reassoc", "contract"}
# Other versions compile the same kernels more slowly. Widen this once the tests pass on them.
_TAKES_SHORTCUTS = numba.version_info.short == (0, 68)

guard_forks(global_compiler_lock)


def _refuse(*arguments: Any) -> None:
    # Interpreted, the kernels' integer arithmetic would overflow and their SIMD would not exist.
    raise RuntimeError(
        "assoc_accessor's kernels work only when compiled, and NUMBA_DISABLE_JIT is set. Unset it "
        "before starting Python."
    )


def _dispatcher(function: Function, **options: Any) -> Any:
    dispatcher = numba.njit(**_FLAGS | options)(function)
    if _TAKES_SHORTCUTS:
        shortcuts.share_between_constants(dispatcher)
    return dispatcher


def _kernel(function: Function, **flags: Any) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    dispatcher = _dispatcher(function, **flags)
    if _TAKES_SHORTCUTS:
        shortcuts.share_with_read_only_arrays(dispatcher)
        sparingly = shortcuts.machine_code_for_kernels_only(dispatcher.targetctx)
        dispatcher.compile = sparingly(dispatcher.compile)
    # Paused inside the lock, or a fork could leave the child's collector off for good.
    dispatcher.compile = global_compiler_lock(collector_paused()(dispatcher.compile))
    with contextlib.suppress(OSError):  # no source to read
        dispatcher._cache = KernelCache(function)
    return dispatcher


def _step(function: Function, fastmath: set[str] | bool = False, **flags: Any) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    options = {"pipeline_class": shortcuts.late_flags(**flags)} if _TAKES_SHORTCUTS else flags
    return _dispatcher(function, fastmath=fastmath, **options)


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls, keeping strict floating-point order."""
    return cast(Function, _kernel(function))


def deferred_kernel(function: Function) -> Function:
    """A `kernel` that Python interprets until it has had enough work to be worth compiling.

    Both ways must give the same bits. So it and its steps use no SIMD, no float32, no whole powers,
    which Numba multiplies out, and of `math` only what both take from the C library. Its long loops
    are over `range`, its arguments are arrays and numbers, and no other thread writes to them.
    """
    dispatcher = _kernel(function)
    if _TAKES_SHORTCUTS and isinstance(getattr(dispatcher, "_cache", None), KernelCache):
        dispatcher._compile_for_args = Interpreter(dispatcher)
    return cast(Function, dispatcher)


def summing_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be reordered, so that they vectorise. NaN stays honoured."""
    return cast(Function, _kernel(function, fastmath=_REORDERED))


def step(function: Function) -> Function:
    """Compile a piece that only other kernels call; with no Python wrapper it compiles faster."""
    return cast(Function, _step(function, no_cpython_wrapper=True))


def summing_step(function: Function) -> Function:
    """Compile a `step` whose sums may be reordered."""
    return cast(Function, _step(function, _REORDERED, no_cpython_wrapper=True))


def inner_step(function: Function) -> Function:
    """Compile a `step` into its caller. A true call would count references to its arrays."""
    return cast(Function, _step(function, no_cpython_wrapper=True, forceinline=True))
