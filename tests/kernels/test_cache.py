"""The compile cache, through fresh processes on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import assoc_accessor as aa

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
# Room for an index, but not for machine code.
_FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3_000, 3_000))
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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(install, suffix):
    (file,) = install.folder.rglob(f"caller.*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert install.call() == (2, False)
    assert install.call() == (2, True)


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
