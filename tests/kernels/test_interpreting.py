"""Python stands in for a kernel only on small work, and gives the machine code's very bits."""

import inspect
import math
import re
import sys
import warnings

import numba
import numpy as np
import pandas as pd
import pytest
from numba.extending import is_jitted

import assoc_accessor as aa
from assoc_accessor.inference.resampling.shared_nulls import NULLS
from assoc_accessor.kernels import compiling
from assoc_accessor.kernels.compiling import deferred_kernel, step
from assoc_accessor.kernels.interpreting import Interpreter, always_compiling, with_its_steps

pytestmark = pytest.mark.skipif(not compiling._TAKES_SHORTCUTS, reason="an untested Numba")


@step
def _root(value):
    return math.sqrt(value)


def _add_roots(values, repeats, totals):
    for _ in range(repeats):
        for place in range(values.size):
            totals[0] += _root(values[place])
    return values[0] * values[0]


@pytest.fixture
def add_roots(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return deferred_kernel(_add_roots)


def _total(kernel, values, repeats=1):
    totals = np.zeros(1)
    kernel(np.array(values), repeats, totals)
    return totals[0]


def test_small_calls_compile_nothing_until_they_add_up(add_roots):
    assert _total(add_roots, [4.0, 9.0]) == 5
    assert not add_roots.signatures
    assert {_total(add_roots, [4.0, 9.0]) for _ in range(200)} == {5}
    assert add_roots.signatures


@pytest.mark.parametrize(("size", "repeats"), [(100, 10_000), (1_000_000, 1)])
def test_long_work_is_compiled_and_counted_once(add_roots, size, repeats):
    assert _total(add_roots, np.ones(size), repeats) == 1_000_000
    assert add_roots.signatures


def test_machine_code_answers_where_python_would_raise_or_overflow(add_roots):
    assert np.isnan(_total(add_roots, [4.0, -1.0]))
    totals = np.zeros(1)
    assert deferred_kernel(_add_roots)(np.array([2**20], np.int32), 1, totals) == 2**40
    assert totals[0] == 2**10


def test_code_on_disk_is_preferred(add_roots):
    with always_compiling():
        _total(add_roots, [4.0])
    in_a_later_process = deferred_kernel(_add_roots)
    assert _total(in_a_later_process, [4.0]) == 2
    assert in_a_later_process.stats.cache_hits


def _deferred_kernels():
    modules = [one for name, one in sys.modules.items() if name.startswith("assoc_accessor")]
    return [
        (module, name, one)
        for module in modules
        for name, one in vars(module).items()
        if is_jitted(one) and isinstance(one._compile_for_args, Interpreter)
    ]


def test_deferred_kernels_use_nothing_that_numba_rounds_its_own_way():
    """Such a difference shows only on some values. `math.gamma` is one."""
    exact = {"pi", "inf", "isnan", "isinf", "copysign", "sqrt"}
    from_c = {"exp", "log", "log1p", "erfc", "sin", "cos", "asin"}
    for part in set().union(*(with_its_steps(kernel) for *_, kernel in _deferred_kernels())):
        source = inspect.getsource(part.py_func)
        assert set(re.findall(r"math\.(\w+)", source)) <= exact | from_c, part
        assert not re.search(r"\*\* ?\d|float32", source), part
        assert not part.targetoptions["fastmath"], part


def _bytes(outcome):
    if isinstance(outcome, tuple | list):
        return [_bytes(part) for part in outcome]
    return None if outcome is None else np.asarray(outcome).tobytes()


class _BothWays:
    """Takes a deferred kernel's place, and compares the two ways on every call."""

    def __init__(self, kernel):
        self.kernel, self.compared = kernel, 0
        self._numba_type_ = numba.typeof(kernel)  # for the kernels that call this one

    def __call__(self, *arguments):
        copies = [one.copy() if isinstance(one, np.ndarray) else one for one in arguments]
        with always_compiling():
            compiled = self.kernel(*arguments)
        interpreter = Interpreter(self.kernel)
        interpreter._turns_left = 300_000
        interpreted = interpreter._run(*copies)
        assert _bytes([interpreted, copies]) == _bytes([compiled, arguments]), self.kernel
        self.compared += interpreter._turns_left > 0
        return compiled


def _awkward_tables(rng, rows):
    normal = rng.normal(size=(rows, 3)) + rng.normal(size=(rows, 1))
    ratings = np.digitize(normal, [-1.5, -0.5, 0.5, 1.5])
    counts = rng.poisson(np.exp(normal - 1))
    mixed = np.column_stack([ratings[:, 0], np.exp(normal[:, 1]), normal[:, 2] > 1])
    for values in (ratings, counts, mixed):
        yield pd.DataFrame(values).mask(rng.random(normal.shape) < [0, 0, 0.05])


@pytest.mark.parametrize("sizes", [[60], pytest.param([12, 25, 150, 400], marks=pytest.mark.slow)])
def test_every_deferred_kernel_gives_the_same_bits_both_ways(sizes, monkeypatch):
    monkeypatch.setattr(NULLS, "get", lambda key, build: build())
    stand_ins = {}
    for module, name, kernel in _deferred_kernels():
        monkeypatch.setattr(module, name, stand_ins.setdefault(kernel, _BothWays(kernel)))
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
        for table in (table for rows in sizes for table in _awkward_tables(rng, rows)):
            for method in ("spearman", "kendall", "lambda", "xi", "polychoric"):
                table.assoc.matrix(method, n_jobs=1)
            table.assoc.matrix("spearman", pvalue="table", alternative="less", n_jobs=1)
            table.astype({0: "category"}).assoc.matrix("mixed", n_jobs=1)
    assert stand_ins
    assert not [kernel for kernel, stand_in in stand_ins.items() if not stand_in.compared]
