"""The progress line: a bar for long work, and a notice while a first call compiles."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

_PATIENCE_SECONDS = 2.0


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextlib.contextmanager
def progress_bar(progress: bool | str, name: str, tiles: int) -> Iterator[Callable[..., None]]:
    """Yield a function to call, from any thread, as each tile ends."""
    if not (progress is True or (progress == "auto" and tiles > 1 and _is_watched())):
        yield lambda done=1: None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    delay = 0 if progress is True else _PATIENCE_SECONDS
    with tqdm(total=tiles, desc=name, unit="tile", delay=delay, leave=progress is True) as bar:

        def advance(done: int = 1) -> None:
            with lock:
                bar.update(done)

        yield advance


class _CompileNotice(event.Listener):
    """Numba compiles one function at a time, and tells of none that it finds on disk."""

    def __init__(self) -> None:
        self.calls: list[tuple[bool | str, str]] = []  # each running one's `progress` and measure
        self._depth, self._line = 0, contextlib.ExitStack()

    def on_start(self, happening: Any) -> None:
        self._depth += 1
        for progress, name in self.calls[-1:] if self._depth == 1 else ():
            if progress is True or (progress and _is_watched()):
                from tqdm import tqdm

                notice = f"{name}: compiling for first use"
                # On the bar's own line, since a notebook cannot erase a second one.
                line = tqdm(desc=notice, bar_format="{desc}", leave=False, position=0)
                self._line.enter_context(line)

    def on_end(self, happening: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._line.close()


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)


@contextlib.contextmanager
def compile_notice(progress: bool | str, name: str) -> Iterator[None]:
    _NOTICE.calls.append((progress, name))
    try:
        yield
    finally:
        _NOTICE.calls.remove((progress, name))
