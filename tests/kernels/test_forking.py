"""A forked child can use what another thread had locked. `test_cache` has the compiler's case."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

_FORK_WHILE_LOCKED = """
import contextlib, os, signal, threading, time
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.resampling.shared_nulls import NULLS

def hold(lock, held):
    with lock:
        held.set()
        time.sleep(0.3)

for lock in (NULLS._lock, getattr(Pairs.ix, "lock", contextlib.nullcontext()), thread_pool(2)):
    held = threading.Event()
    thread = threading.Thread(target=hold, args=[lock, held])
    thread.start()
    held.wait()
    if not os.fork():
        signal.alarm(30)  # ends a child that hangs
        with thread_pool(2) as pool:
            found = pool(lambda key: NULLS.get(key, lambda: [Pairs((2, key)).ix])[0].size, [1, 2])
        os._exit(0 if found == [2, 4] else 1)
    assert os.wait()[1] == 0, lock
    thread.join()
"""


def test_a_child_forked_while_a_thread_holds_a_lock_does_not_hang():
    subprocess.run([sys.executable, "-c", _FORK_WHILE_LOCKED], check=True)
