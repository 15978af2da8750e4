"""Compiling ahead, and the notice of a call that has to compile."""

import os
import subprocess
import sys

import numba
import pytest
from numba.core import caching

import assoc_accessor as aa
from assoc_accessor.accessors import warming
from assoc_accessor.engine.progress import compile_notice, progress_bar

_AFTER_WARMUP = """
import gc, sys, warnings, numba, numpy as np, pandas as pd, assoc_accessor as aa
from assoc_accessor.kernels.interpreting import always_compiling

def loaded():
    kernels = (one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher)
    return {(one.__name__, str(given)) for one in kernels for given in one.signatures}

aa.warmup(sys.argv[1:] or None)
(suspension := always_compiling()).__enter__()  # or Python would stand in for a missing kernel
before = loaded()
warnings.simplefilter("ignore", aa.AssocWarning)
rng = np.random.default_rng(5)
table = pd.DataFrame(rng.normal(size=(333, 120)))
for frame in (table, table.mask(table > 2)):
    frame.assoc.matrix(), frame.assoc.top(5), frame.assoc.corrwith(0), aa.pair(frame[1], frame[2])

plain = pd.DataFrame(rng.normal(size=(60, 3)) + rng.normal(size=(60, 1)))
ratings = plain.round().clip(-2, 2).astype(int)
text = ratings.astype(str) + " stars"
for method in sys.argv[1:] or aa.methods().index:
    frames = [ratings] if method in ("cramer", "theil", "eta") else [ratings, plain, plain.round(1)]
    frames += [text] if method in ("cramer", "theil", "mixed") else []
    frames += [plain.assign(group=text[0])] if method in ("eta", "mixed") else []
    for frame in frames:
        frame.assoc.matrix(method), frame.mask(rng.random(frame.shape) < 0.05).assoc.matrix(method)
assert before and loaded() == before, loaded() - before
"""
# It has no guard for `__main__`. Its own first measure waits until a worker has taken the other.
_SHARED_WARMUP = """
import numba, time, assoc_accessor as aa
from pathlib import Path
from assoc_accessor.accessors import warming

def make_usual_calls(measure, make=warming.make_usual_calls):
    if measure is warming.MEASURES["pearson"]:
        deadline = time.monotonic() + 120
        while not any(Path("temporary").glob("*/hhg")) and time.monotonic() < deadline:
            time.sleep(0.1)
    else:
        with numba.core.event.install_recorder("numba:compile") as compilations:
            make(measure)
        print("compiled here:", len(compilations.buffer))

warming.make_usual_calls, warming.default_threads = make_usual_calls, lambda: 2
aa.warmup(["pearson", "hhg"])
"""


@pytest.mark.parametrize(
    "methods", [["pearson", "eta"], pytest.param([], marks=pytest.mark.slow)], ids=["two", "all"]
)
def test_default_calls_need_no_kernel_beyond_the_warmup(methods):
    subprocess.run([sys.executable, "-c", _AFTER_WARMUP, *methods], check=True)


def test_a_script_loads_what_its_worker_compiled(tmp_path):
    (tmp_path / "script.py").write_text(_SHARED_WARMUP)
    (tmp_path / "temporary").mkdir()
    places = {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "TMPDIR": str(tmp_path / "temporary"),
        "PYTHONPATH": os.path.dirname(aa.__path__[0]),
    }
    command = [sys.executable, "script.py"]
    shown = subprocess.check_output(command, cwd=tmp_path, env=os.environ | places, text=True)
    assert shown == "compiled here: 0\n"


@pytest.fixture
def warmed(monkeypatch):
    """The measures that this process is asked to warm, on two cores."""
    measures = []
    monkeypatch.setattr(warming, "make_usual_calls", measures.append)
    monkeypatch.setattr(warming, "default_threads", lambda: 2)
    return measures


def _refuse(*arguments, **keywords):
    raise PermissionError


def test_no_worker_starts_if_the_cache_cannot_be_written(warmed, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", _refuse)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a worker started"))
    aa.warmup(["xi", "eta"])
    assert warmed == [aa.Xi(), aa.Eta()]


def test_the_caller_does_the_work_if_no_worker_can_start(warmed, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", _refuse)
    aa.warmup(["xi", aa.Xi(symmetric=True), "eta"])
    assert warmed == [aa.Xi(), aa.Xi(symmetric=True), aa.Eta()]


def test_warmup_checks_every_name_first():
    with pytest.raises(ValueError, match="spearman"):
        aa.warmup(["hhg", "sperman"])


@pytest.mark.parametrize("progress", [True, False, "auto"])
def test_a_call_says_when_it_compiles(capsys, progress):
    compiled = numba.njit(lambda x, y: x[0] * y[0])

    def notices():
        aa.pair(
            [1.0, 2, 4],
            [2.0, 1, 5],
            lambda x, y: compiled(x, y),
            pvalue=None,
            ci=None,
            progress=progress,
        )
        return "compiling for first use" in capsys.readouterr().err

    assert (notices(), notices()) == (progress is True, False)


def test_the_notice_shares_the_line_of_an_open_bar(capsys):
    with progress_bar(True, "own", 2), compile_notice(True, "own"):
        numba.njit(lambda x: x + 1)(1)
        shown = capsys.readouterr().err
    assert "compiling for first use" in shown
    assert "\n" not in shown
