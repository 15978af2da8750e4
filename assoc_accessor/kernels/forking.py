"""Keep a forked child clear of the locks that other threads held.

A child has only the thread that forked. It would wait for ever for a lock that another thread held,
and could not use a compiler that was stopped halfway. So a fork waits for the compilation in hand.
"""

import contextlib
import os
import sys
import threading
from functools import cached_property
from typing import Any

from llvmlite import binding

_CAN_FORK = hasattr(os, "register_at_fork")  # Windows cannot
_PACKAGE = __name__.partition(".")[0]


def hold_while_forking(lock: Any) -> None:
    if _CAN_FORK:
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


def _renew_property_locks() -> None:
    """Before Python 3.12, all instances of a class share a lock for each `cached_property`."""
    modules = [module for name, module in sys.modules.items() if name.startswith(f"{_PACKAGE}.")]
    classes = {one for module in modules for one in vars(module).values() if isinstance(one, type)}
    for member in (member for one in classes for member in vars(one).values()):
        if isinstance(member, cached_property):
            vars(member)["lock"] = threading.RLock()


def guard_forks(compiler_lock: Any) -> None:
    # Any thread takes llvmlite's private lock when it frees compiled code. A fork takes the locks
    # last to first, which is the order in which a compiling thread takes them.
    with contextlib.suppress(AttributeError):
        hold_while_forking(binding.ffi.lib._lock._lock)
    hold_while_forking(compiler_lock)
    if _CAN_FORK and sys.version_info < (3, 12):
        os.register_at_fork(after_in_child=_renew_property_locks)
