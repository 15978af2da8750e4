"""A progress bar for long work."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

from tqdm import tqdm

_PATIENCE_SECONDS = 2.0


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextlib.contextmanager
def progress_bar(progress: bool | str, name: str, tiles: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call, from any thread, as each tile ends."""
    if not (progress is True or (progress == "auto" and tiles > 1 and _is_watched())):
        yield lambda: None
        return
    lock = threading.Lock()
    delay = 0 if progress is True else _PATIENCE_SECONDS
    with tqdm(total=tiles, desc=name, unit="tile", delay=delay, leave=progress is True) as bar:

        def advance() -> None:
            with lock:
                bar.update()

        yield advance
