"""Let Python run a kernel's own source while that is far quicker than compiling it.

On a small table, a loop that takes half a second to compile is interpreted in a millisecond. Each
kernel has an allowance of turns of its loops. The call that overdraws it is undone, and goes to
machine code, as all later ones do.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

from assoc_accessor.kernels.shortcuts import writable_signature

# A turn takes about a microsecond, so this costs less than compiling even a short kernel.
_TURNS = 100_000
# Charged for each call, so that a loop of small calls soon runs at full speed.
_TURNS_PER_CALL = 3_000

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


class Interpreter:
    """Stands in for the method by which a dispatcher gets code for new types of arguments."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile_for = dispatcher, dispatcher._compile_for_args
        self._turns_left = _TURNS

    def __call__(self, *arguments: Any) -> Callable[..., Any]:
        elements = sum(map(np.size, arguments))
        is_affordable = elements + _TURNS_PER_CALL <= self._turns_left
        if _suspensions or not is_affordable or self._is_on_disk(arguments):
            return self._compile_for(*arguments)
        return self._run

    @global_compiler_lock
    def _is_on_disk(self, arguments: tuple[Any, ...]) -> bool:
        dispatcher = self._dispatcher
        signature = writable_signature(dispatcher, arguments)
        return bool(dispatcher._cache.sound_entry(signature, dispatcher.targetctx))

    def _metered_range(self, *bounds: int) -> range:
        turns = range(*bounds)
        self._turns_left -= len(turns)
        if self._turns_left < 0:
            raise _OverdrawnError
        return turns

    def _in_python(self, dispatcher: Any) -> Callable[..., Any]:
        """A kernel's or a step's function, with the steps that it calls interpreted too."""
        function = dispatcher.py_func
        names = function.__globals__ | {"range": self._metered_range}
        for name in function.__code__.co_names:
            if is_jitted(names.get(name)):
                names[name] = self._in_python(names[name])
        return FunctionType(function.__code__, names)

    def _run(self, *arguments: Any) -> Any:
        self._turns_left -= _TURNS_PER_CALL
        arrays = (one for one in arguments if isinstance(one, np.ndarray) and one.flags.writeable)
        undoings = [partial(np.copyto, array, array.copy()) for array in arrays]
        # Python and machine code part ways on an overflow, a division by zero or a new NaN. So
        # these raise, and after any error it is the machine code that answers.
        with contextlib.suppress(Exception), np.errstate(all="raise", under="ignore"):
            return self._in_python(self._dispatcher)(*arguments)
        self._turns_left = 0
        for undo in undoings:
            undo()
        return self._dispatcher(*arguments)
