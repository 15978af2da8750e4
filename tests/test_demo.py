"""The demo, run as its user would run it."""

import io
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import assoc_accessor

PACKAGE = Path(assoc_accessor.__file__).parent
PICTURE = "penguins_lambda.png"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the demo in an empty folder, on a console of some encoding, and give what it printed."""
    monkeypatch.chdir(tmp_path)

    def printed(encoding="utf-8"):
        console = io.TextIOWrapper(io.BytesIO(), encoding)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", console)
            runpy.run_path(str(PACKAGE / "demo.py"), run_name="__main__")
        console.seek(0)
        return console.read()

    return printed


def test_prints_the_table_and_credit_and_saves_the_heatmap(run, tmp_path):
    text = run()
    shown = pd.read_csv(io.StringIO(text.split("\n\n")[1]), sep=r"\s+").set_index(["x", "y"])
    penguins = pd.read_csv(PACKAGE / "data" / "penguins.csv").drop(columns="year")
    expected = penguins.assoc.matrix("lambda").to_frame().set_index(["x", "y"]).loc[shown.index]
    assert len(shown) == 6
    estimates = ["statistic", "ci_low", "ci_high", "n"]
    assert_allclose(shown[estimates], expected[estimates], atol=5e-4)
    assert_allclose(shown["pvalue"], expected["pvalue"], rtol=0.05)
    assert all(word in text for word in ("Λ", "CC0", "Gorman", str(tmp_path.resolve() / PICTURE)))
    assert plt.imread(tmp_path / PICTURE).std() > 0.1


def test_shows_the_mixed_matrix_too(run, tmp_path):
    table = next(part for part in run().split("\n\n") if " measure " in part)
    shown = pd.read_csv(io.StringIO(table), sep=r"\s+")
    assert shown.measure.value_counts().to_dict() == {"eta": 12, "spearman": 6, "cramer": 3}
    assert plt.imread(tmp_path / "penguins_mixed.png").std() > 0.1


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_console_without_greek(run, encoding, tmp_path, monkeypatch):
    (tmp_path / "λ").mkdir()
    monkeypatch.chdir(tmp_path / "λ")
    text = run(encoding)
    assert text.startswith("Lambda rank correlation")
    assert PICTURE in text


def test_falls_back_to_a_temporary_folder(run, tmp_path, monkeypatch):
    (tmp_path / PICTURE).mkdir()  # unlike a read-only folder, this stops root as well
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = Path(run().split("Heatmap saved to ")[1].strip())
    assert path.parent.parent == tmp_path
    assert path.is_file()


def test_table_needs_no_matplotlib(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    text = run()
    assert "flipper_length_mm" in text
    assert 'pip install ".[plot]"' in text
