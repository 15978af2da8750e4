"""Compiling ahead, and the notice of a call that has to compile."""

import subprocess
import sys

import numba
import pytest

import assoc_accessor as aa
from assoc_accessor.engine.progress import compile_notice, progress_bar

_AFTER_WARMUP = """
import gc, numba, numpy as np, pandas as pd, assoc_accessor as aa

def loaded():
    kernels = (one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher)
    return {(one.__name__, str(given)) for one in kernels for given in one.signatures}

aa.warmup(["pearson"])
before = loaded()
table = pd.DataFrame(np.random.default_rng(5).normal(size=(333, 120)))
for frame in (table, table.mask(table > 2)):
    frame.assoc.matrix(), frame.assoc.top(5), frame.assoc.corrwith(0), aa.pair(frame[1], frame[2])
assert before and loaded() == before, loaded() - before
"""


def test_default_calls_need_no_kernel_beyond_the_warmup():
    subprocess.run([sys.executable, "-c", _AFTER_WARMUP], check=True)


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
