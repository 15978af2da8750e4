"""The functions of `scipy.special`, which loads on the first call of any.

It would be a sixth of the time that ``import pandas, assoc_accessor`` takes.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from assoc_accessor.kernels.collector import collector_paused


@cache
@global_compiler_lock  # a fork waits for this lock, and its child could not finish the import
@collector_paused(long_lived=True)
def scipy_special() -> ModuleType:
    return import_module("scipy.special")


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_"):
        raise AttributeError(name)

    def function(*arguments: Any, **keywords: Any) -> Any:
        return getattr(scipy_special(), name)(*arguments, **keywords)

    return function
