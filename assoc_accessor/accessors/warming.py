"""Compile ahead of time, on all the cores. Workers hand over their kernels by the disk cache."""

import contextlib
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from assoc_accessor.accessors.docstrings import MethodLike
from assoc_accessor.accessors.usual_calls import make_usual_calls
from assoc_accessor.engine.alerts import AssocWarning
from assoc_accessor.engine.pool import default_threads
from assoc_accessor.kernels.cache import KernelCache
from assoc_accessor.methods.registry import MEASURES, find_measure

# Each holds a compiler in memory, and Λ alone is a fifth of the work, so more would only wait.
_MOST_PROCESSES = 6
# A new interpreter, since multiprocessing would run the user's script again, or fork its threads.
_WORKER = f"import sys, {__name__} as warming; warming._take_turns(sys.argv[1], sys.argv[2:])"


def _take_turns(claims: str, names: list[str]) -> list[str]:
    """Warm each measure that no other process has claimed in this folder, and name those."""
    warmed = []
    for name in names:
        try:
            Path(claims, name).mkdir()
        except FileExistsError:
            continue
        make_usual_calls(MEASURES[name])
        warmed.append(name)
    return warmed


@contextlib.contextmanager
def _worker(claims: str, names: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    """It finds modules where this process does, and is stopped if this one is interrupted."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-c", _WORKER, claims, *names]
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(command, env=environment, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def _warm_side_by_side(names: list[str]) -> list[str]:
    """Share the measures with workers if that can help, and name those warmed in this process."""
    processes = min(default_threads(), len(names), _MOST_PROCESSES)
    has_interpreter = sys.executable and not getattr(sys, "frozen", False)
    if processes < 2 or not has_interpreter or KernelCache(_take_turns).cache_path is None:
        return []
    # Without a temporary folder or leave to start processes, the caller does all the work.
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        claims = stack.enter_context(tempfile.TemporaryDirectory())
        # Neighbours in the registry share kernels, so the processes start far apart.
        starts = (len(names) * number // processes for number in range(1, processes))
        orders = (names[start:] + names[:start] for start in starts)
        workers = [stack.enter_context(_worker(claims, order)) for order in orders]
        warmed = _take_turns(claims, names)
        for worker in workers:
            worker.wait()
        return warmed
    return []


def warmup(methods: MethodLike | Iterable[MethodLike] | None = None) -> None:
    """Compile the kernels of default calls now, rather than on first use.

    They are kept on disk for this kind of processor, in ``NUMBA_CACHE_DIR`` if that is set. Other
    options, such as resampling or slopes, may still compile a few more.

    Parameters
    ----------
    methods : str, settings, or a list of them, optional
        By default every measure, which takes about a minute. Several measures are compiled side
        by side, in a process for each core.

    Examples
    --------
    >>> aa.warmup("pearson")
    """
    given: Any = MEASURES if methods is None else methods
    several = isinstance(given, Iterable) and not isinstance(given, str)
    measures = list(map(find_measure, given if several else [given]))
    names = [name for name, measure in MEASURES.items() if measure in measures]
    with warnings.catch_warnings(action="ignore", category=AssocWarning):
        warmed = [MEASURES[name] for name in _warm_side_by_side(names)]
        # This loads what the workers compiled, and makes up for any that failed.
        for measure in measures:
            if measure not in warmed:
                make_usual_calls(measure)
