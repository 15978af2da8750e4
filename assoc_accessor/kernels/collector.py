"""Pause Python's garbage collector."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused(*, long_lived: bool = False) -> Iterator[None]:
    """Importing and compiling make so many objects that it would keep rescanning all of pandas.

    `long_lived` objects, as those of an import, then go to the oldest generation without a scan.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if long_lived and not gc.get_freeze_count():  # or this would undo the user's own freeze
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()
