"""Some of the tests once more, on kernels that are compiled in another way."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def assert_passes(paths, **environment):
    command = [sys.executable, "-m", "pytest", "--quiet", "--numprocesses=0", *paths]
    subprocess.run(command, env=os.environ | environment, cwd=Path(__file__).parents[2], check=True)


def test_simd_kernels_on_a_processor_without_avx(tmp_path):
    assert_passes(
        ["tests/kernels/test_simd.py"], NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path)
    )


def test_no_index_is_out_of_bounds(tmp_path):
    paths = ["tests/methods", "tests/inference", "tests/inputs", "tests/calls"]
    assert_passes(paths, NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(tmp_path))
