"""The compile cache, partly through fresh processes on a copy of the package."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from numba.core import caching

import assoc_accessor as aa
from assoc_accessor.kernels.compiling import kernel

_HELPER = """
from assoc_accessor.kernels.compiling import step
@step
def shifted(value):
    return value + {shift}
"""
_CALLER = """
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.helper import shifted
@kernel
def total(values):
    return shifted(values[0])
"""
_CALL = """
import numpy as np
from assoc_accessor.kernels.caller import total
{before}
print(total(np.ones(1, "{dtype}")), sum(total.stats.cache_hits.values()))
"""
# No room for machine code.
_FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3_000, 3_000))
"""
_FORK_WHILE_COMPILING = """
import gc, os, signal, threading, time
from numba.core import event

class Dawdler(event.Listener):
    compiling = threading.Event()
    def on_start(self, happening):
        if not self.compiling.is_set():
            self.compiling.set()
            time.sleep(1)
    def on_end(self, happening):
        pass

event.register("numba:compile", Dawdler())
threading.Thread(target=total, args=[np.ones(1, "i4")]).start()
Dawdler.compiling.wait()
if not os.fork():
    signal.alarm(30)  # ends a child that hangs
    os._exit(0 if total(np.ones(1, "f4")) == 2 and gc.isenabled() else 1)
assert os.wait()[1] == 0
"""


def python(code, folder, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


class Install:
    """The real `kernels` folder, with one more kernel that calls a helper in another file."""

    def __init__(self, folder):
        self.folder, self.kernels = folder, folder / "assoc_accessor" / "kernels"
        shutil.copytree(Path(aa.__file__).parent / "kernels", self.kernels)
        (self.kernels.parent / "__init__.py").touch()
        (self.kernels / "caller.py").write_text(_CALLER)
        self.upgrade(1)

    def upgrade(self, shift):
        (self.kernels / "helper.py").write_text(_HELPER.format(shift=shift))

    def call(self, dtype="f8", before=""):
        """The kernel's value at 1, and whether it came from the cache."""
        value, hits = python(_CALL.format(dtype=dtype, before=before), self.folder).split()
        return float(value), hits == "1"


@pytest.fixture
def install(tmp_path):
    install = Install(tmp_path)
    assert install.call() == (2, False)
    return install


def test_a_changed_helper_recompiles_its_callers_alone(install):
    with (install.kernels / "ranks.py").open("a") as unrelated:
        unrelated.write("# changed\n")
    assert install.call() == (2, True)
    install.upgrade(5)
    assert install.call() == (6, False)
    assert install.call() == (6, True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_after_an_upgrade_costs_a_recompilation(install):
    install.upgrade(5)
    assert install.call("i4", _FULL_DISK) == (6, False)
    assert install.call("i4") == (6, False)
    assert install.call("i4") == (6, True)


def _doubled(value):
    return 2 * value


def _comes_from_disk(value=21):
    """Call a new kernel, which like one in a new process has nothing compiled."""
    doubled = kernel(_doubled)
    assert doubled(value) == 2 * value
    return bool(doubled.stats.cache_hits)


@pytest.fixture
def entry(tmp_path, monkeypatch):
    """The only file of a cache that holds `_doubled`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert (_comes_from_disk(), _comes_from_disk()) == (False, True)
    (file,) = (path for path in tmp_path.rglob("*") if path.is_file())
    return file


def _zeroed_blocks(content):
    for start in range(0, len(content), 4096):
        block = content[start : start + 4096]
        yield content[:start] + bytes(len(block)) + content[start + len(block) :]


def _flipped_bits(content):
    bits = 8 * len(content)
    for bit in (0, bits - 1, *np.random.default_rng(0).integers(bits, size=10)):
        damaged = bytearray(content)
        damaged[bit // 8] ^= 1 << bit % 8
        yield damaged


def _truncations(content):
    return (content[:length] for length in (0, 32, 40, len(content) // 2, -1))


@pytest.mark.parametrize("damage", [_zeroed_blocks, _flipped_bits, _truncations])
def test_a_damaged_file_is_replaced_without_being_unpickled(entry, damage, monkeypatch):
    unpickled = []
    with monkeypatch.context() as patch:
        patch.setattr(pickle, "loads", unpickled.append)
        for content in damage(entry.read_bytes()):
            entry.write_bytes(content)
            assert not _comes_from_disk()
    assert not unpickled
    assert _comes_from_disk()


def test_a_sound_file_of_another_signature_is_not_run(entry):
    assert not _comes_from_disk(0.25)
    (other,) = set(entry.parent.iterdir()) - {entry}
    other.write_bytes(entry.read_bytes())
    assert not _comes_from_disk(0.25)


@pytest.mark.parametrize("compiler", [numba, llvmlite])
def test_another_version_of_the_compiler_starts_afresh(entry, compiler, monkeypatch):
    monkeypatch.setattr(compiler, "__version__", "99.0")
    assert (_comes_from_disk(), _comes_from_disk()) == (False, True)


@pytest.mark.parametrize("method", ["__init__", "rebuild", "reduce", "check_cachable"])
def test_a_changed_private_class_of_numba_costs_a_compilation(entry, method, monkeypatch):
    monkeypatch.setattr(caching.CompileResultCacheImpl, method, lambda: None)
    if method != "rebuild":
        entry.unlink()
    assert (_comes_from_disk(), _comes_from_disk()) == (False, False)


def test_it_imports_and_runs_without_numba_s_cache_classes(tmp_path):
    code = """
from numba.core import caching
del caching.CompileResultCacheImpl, caching.IndexDataCacheFile
import assoc_accessor as aa
print(aa.pair([1, 2, 4, 3], [2, 1, 5, 7], "kendall", pvalue=None, ci=None).statistic)
"""
    assert float(python(code, tmp_path)) == pytest.approx(1 / 3)


def test_a_hit_leaves_numba_s_compiler_unloaded(install):
    check = "import sys; total(np.ones(1)); assert 'numba.np.linalg' not in sys.modules"
    assert install.call(before=check) == (2, True)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_a_thread_compiles_can_compile(install):
    assert install.call("i4", _FORK_WHILE_COMPILING) == (2, False)


@pytest.mark.slow
def test_a_caller_s_fastmath_does_not_reach_the_kernels(tmp_path):
    x, y = np.random.default_rng(0).normal(size=(2, 40))
    x[::5] = np.nan
    np.save(tmp_path / "pair.npy", [x, x + y])
    code = """
import numba, numpy as np
from assoc_accessor.jit import lambda_corr
print(numba.njit(fastmath=True)(lambda x, y: lambda_corr(x, y)[0])(*np.load("pair.npy")))
"""
    assert float(python(code, tmp_path)) == pytest.approx(aa.pair(x, x + y, "lambda").statistic)


def test_without_the_jit_it_imports_and_a_call_says_why_not(tmp_path):
    code = """
import assoc_accessor as aa
try:
    aa.pair([1, 2, 4], [2, 1, 5], "kendall")
except RuntimeError as error:
    print(error)
"""
    assert "NUMBA_DISABLE_JIT is set" in python(code, tmp_path, NUMBA_DISABLE_JIT="1")
