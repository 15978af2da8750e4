"""The compiler's shortcuts save work, and change nothing that a kernel or a user's code does."""

import numba
import numpy as np
import pytest

from assoc_accessor.kernels import compiling
from assoc_accessor.kernels.compiling import inner_step, kernel, step

needs_shortcuts = pytest.mark.skipif(not compiling._TAKES_SHORTCUTS, reason="an untested Numba")


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@step
def _element(values, place):
    if place >= values.size:
        raise IndexError("beyond the end")
    return values[place]


@inner_step
def _first_two(values):
    return _element(values, 0) + _element(values, 1)


def _total(values):
    return _first_two(values.copy())


@pytest.mark.parametrize("shortcuts", [compiling._TAKES_SHORTCUTS, False])
def test_a_step_s_value_and_error_reach_python(shortcuts, monkeypatch):
    monkeypatch.setattr(compiling, "_TAKES_SHORTCUTS", shortcuts)
    total = kernel(_total)
    assert total(np.array([1.0, 2.0])) == 3
    with pytest.raises(IndexError, match="beyond the end"):
        total(np.ones(1))


@needs_shortcuts
def test_a_step_is_compiled_once_for_all_constants_and_has_no_machine_code():
    kernel(_total)(np.ones(2))
    (compiled,) = _element.overloads.values()
    assert not compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name)


@needs_shortcuts
def test_read_only_and_writable_arrays_share_their_code():
    total, read_only = kernel(_total), np.array([1.0, 2.0])
    read_only.flags.writeable = False
    assert [total(read_only), total(np.ones(2)), total(read_only)] == [3, 2, 3]
    assert len(total.signatures) == 1


def test_a_user_s_function_without_a_python_wrapper_still_has_machine_code():
    kernel(_total)(np.ones(2))
    callback = numba.cfunc("float64(float64)")(lambda value: np.full(2, value).copy().sum())
    assert callback.ctypes(1.5) == 3
