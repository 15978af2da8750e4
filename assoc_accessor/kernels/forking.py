"""Make a fork wait for the compilation in hand.

A child has only the thread that forked. It would wait for ever for a lock that another thread held,
and could not use a compiler that was stopped halfway.
"""

import contextlib
import os
from typing import Any

from llvmlite import binding


def _hold_while_forking(lock: Any) -> None:
    os.register_at_fork(
        before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
    )


def guard_forks(compiler_lock: Any) -> None:
    if not hasattr(os, "register_at_fork"):  # Windows cannot fork
        return
    # Any thread takes llvmlite's private lock when it frees compiled code. A fork takes the locks
    # last to first, which is the order in which a compiling thread takes them.
    with contextlib.suppress(AttributeError):
        _hold_while_forking(binding.ffi.lib._lock._lock)
    _hold_while_forking(compiler_lock)
