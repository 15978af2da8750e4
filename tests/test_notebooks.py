"""The notebooks run, give no warning, and show no local path."""

import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.ipynb")))
def test_notebook(name):
    subprocess.run([sys.executable, FOLDER / "run.py", name], check=True)
