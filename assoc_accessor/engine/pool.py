"""The threads of one call. Kernels are serial; this is the only place that runs them at once."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import cache
from types import FrameType
from typing import Any

from threadpoolctl import ThreadpoolController

from assoc_accessor.kernels.special import scipy_special

# Below this much work, starting threads and limiting BLAS would cost more than they save.
_WORTH_THREADS = 1e-4
_WAKE_SECONDS = 0.1
_TASK_RUNNERS = ("dask.local", "distributed.worker")
_BLAS_LIMIT = threading.Lock()


def _inside_dask_task() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__") not in _TASK_RUNNERS:
        frame = frame.f_back
    return frame is not None


def default_threads() -> int:
    if _inside_dask_task():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    scipy_special()  # it brings SciPy's own BLAS, and the controller sees only what is loaded
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def _serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, unless another call is doing so.

    The limit is process-wide, and threadpoolctl lets only the thread that set it lift it. So one
    thread at a time owns it, and when that one leaves, the next piece of work takes it up.
    """
    if not _BLAS_LIMIT.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _BLAS_LIMIT.release()


class ThreadPool:
    """A `ParallelMap`. The outermost call on several items gets the threads; others take turns."""

    def __init__(self, n_jobs: int | None, limits_blas: bool) -> None:
        self._n_jobs = n_jobs
        self.blas_limit = _serial_blas if limits_blas else contextlib.nullcontext
        self._pool: ThreadPoolExecutor | None = None
        self._owner = threading.get_ident()
        self._stopped = False

    @property
    def size(self) -> int:
        self._n_jobs = self._n_jobs or default_threads()
        return self._n_jobs

    def _run(self, work: Callable[[Any], Any], item: Any) -> Any:
        if self._stopped:
            raise CancelledError
        with self.blas_limit():
            return work(item)

    def __call__(self, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if len(items) < 2 or threading.get_ident() != self._owner or self.size == 1:
            return [self._run(work, item) for item in items]
        self._pool = self._pool or ThreadPoolExecutor(self.size, "assoc")
        futures = [self._pool.submit(self._run, work, item) for item in items]
        pending = set(futures)
        while pending:
            # An endless wait can miss a Ctrl-C that comes just before it, and on Windows any.
            done, pending = wait(pending, _WAKE_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()  # so that the first error ends the call at once
        return [future.result() for future in futures]

    def stop(self) -> None:
        """After an error or Ctrl-C, threads drop their work at its next item."""
        self._stopped = True
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def thread_pool(n_jobs: int | None, seconds: float = float("inf")) -> Iterator[ThreadPool]:
    pool = ThreadPool(n_jobs, seconds > _WORTH_THREADS)
    try:
        with pool.blas_limit():
            yield pool
    finally:
        pool.stop()
