"""The examples in the docstrings, the README and the manual."""

import doctest
import importlib
import pkgutil
import re
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa

ROOT = Path(__file__).parents[1]
NAMES = {"np": np, "pd": pd, "xr": xr, "aa": aa}
FENCE = re.compile(r"^( *)```(python|pycon)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
MODULES = [
    importlib.import_module(m.name) for m in pkgutil.walk_packages(aa.__path__, "assoc_accessor.")
]
DOCSTRINGS = [
    test for module in MODULES for test in doctest.DocTestFinder().find(module) if test.examples
]
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if FENCE.search(p.read_text("utf-8"))
]


def assert_passes(test):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(test, clear_globs=False).failed == 0


@pytest.mark.parametrize("test", DOCSTRINGS, ids=lambda test: test.name)
def test_docstring(test):
    test.globs = test.globs | NAMES
    assert_passes(test)


@pytest.mark.filterwarnings("ignore:Port 8787 is already in use", "ignore::ResourceWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, penguins, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    # The README must stand alone; the manual says which names it takes as given.
    names = {"__name__": "__main__"} | (
        {} if page.name == "README.md" else NAMES | {"penguins": penguins}
    )
    for _, language, block in FENCE.findall(page.read_text("utf-8")):
        code = textwrap.dedent(block)
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert_passes(test)
            names = test.globs
    plt.close("all")
