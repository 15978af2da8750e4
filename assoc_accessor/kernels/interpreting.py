"""Let Python run a kernel's own source while that is far quicker than compiling it.

On a small table, a loop that takes half a second to compile is interpreted in a millisecond. Each
kernel has an allowance of turns of its loops. The call that overdraws it is undone, and goes to
machine code, as all later ones do.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

from assoc_accessor.kernels.shortcuts import writable_signature

# A byte of Python's code takes 0.2 ms to compile, and a turn under 0.5 µs to interpret. Each later
# process interprets again, so even a long kernel gets only about 50 ms.
_TURNS_PER_BYTE, _MOST_TURNS = 100, 120_000
_TURNS_PER_STEP = 2
_MOST_CALLS = 100  # so that a loop of small calls soon runs at full speed

_suspensions: list[None] = []  # one for each thread that is inside `always_compiling`


@contextlib.contextmanager
def always_compiling() -> Iterator[None]:
    _suspensions.append(None)
    try:
        yield
    finally:
        _suspensions.pop()


class _OverdrawnError(Exception):
    """The kernel has had so much work that it is worth compiling."""


def _globals_used(dispatcher: Any) -> dict[str, Any]:
    function = dispatcher.py_func
    return {name: function.__globals__.get(name) for name in function.__code__.co_names}


def with_its_steps(dispatcher: Any) -> set[Any]:
    steps = filter(is_jitted, _globals_used(dispatcher).values())
    return {dispatcher}.union(*map(with_its_steps, steps))


class Interpreter:
    """Stands in for the method by which a dispatcher gets code for new types of arguments."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile_for = dispatcher, dispatcher._compile_for_args
        self._turns_left = math.inf  # until the first call, when all the steps are defined
        self._calls_left = _MOST_CALLS

    def __call__(self, *arguments: Any) -> Callable[..., Any]:
        if self._turns_left == math.inf:
            codes = (one.py_func.__code__.co_code for one in with_its_steps(self._dispatcher))
            self._turns_left = min(_TURNS_PER_BYTE * sum(map(len, codes)), _MOST_TURNS)
        self._calls_left -= 1
        # Each element counts as a turn, for the loops that are not over a range.
        self._turns_left -= sum(map(np.size, arguments))
        is_overdrawn = min(self._turns_left, self._calls_left) < 0
        if _suspensions or is_overdrawn or self._is_on_disk(arguments):
            return self._compile_for(*arguments)
        return self._run

    @global_compiler_lock
    def _is_on_disk(self, arguments: tuple[Any, ...]) -> bool:
        dispatcher = self._dispatcher
        signature = writable_signature(dispatcher, arguments)
        return bool(dispatcher._cache.sound_entry(signature, dispatcher.targetctx))

    def _spend(self, turns: int) -> None:
        self._turns_left -= turns
        if self._turns_left < 0:
            raise _OverdrawnError

    def _metered_range(self, *bounds: int) -> range:
        turns = range(*bounds)
        self._spend(len(turns))
        return turns

    def _in_python(self, dispatcher: Any) -> Callable[..., Any]:
        """A kernel's or a step's function, with the steps that it calls interpreted too."""
        source, used = dispatcher.py_func, _globals_used(dispatcher)
        steps = {name: self._in_python(one) for name, one in used.items() if is_jitted(one)}
        names = source.__globals__ | steps | {"range": self._metered_range}
        function: Callable[..., Any] = FunctionType(source.__code__, names)
        if any(isinstance(one, np.uint64) for one in used.values()):
            # Such constants mark a hash, which is meant to overflow.
            function = np.errstate(over="ignore")(function)

        def metered(*arguments: Any) -> Any:
            self._spend(_TURNS_PER_STEP)
            return function(*arguments)

        return metered

    def _run(self, *arguments: Any) -> Any:
        arrays = (one for one in arguments if isinstance(one, np.ndarray) and one.flags.writeable)
        undoings = [partial(np.copyto, array, array.copy()) for array in arrays]
        # Python and machine code part ways on a division by zero, a new NaN or the overflow of a
        # narrow integer. So these raise, and after any error it is the machine code that answers.
        with contextlib.suppress(Exception), np.errstate(all="raise", under="ignore"):
            return self._in_python(self._dispatcher)(*arguments)
        self._turns_left = -1
        for undo in undoings:
            undo()
        return self._dispatcher(*arguments)
