"""``python -m assoc_accessor.demo``: the Palmer penguins by Λ, and then by every column."""

import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import pandas as pd

from assoc_accessor import Matrix
from assoc_accessor.plots.canvas import pyplot

_CREDIT = """\
Data: Palmer penguins (CC0), collected by Kristen Gorman and Palmer Station Antarctica LTER,
and published by Allison Horst, Alison Hill and Kristen Gorman."""
_PLAIN = str.maketrans({"Λ": "Lambda", "η": "eta", "é": "e"})


def load_penguins() -> pd.DataFrame:
    """The 344 Palmer penguins: four measurements with gaps, three text columns and the year."""
    with (files("assoc_accessor") / "data" / "penguins.csv").open("rb") as file:
        return pd.read_csv(file)


def _say(text: str) -> None:
    """Print, in plain letters where the console has no others."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    print(text, flush=True)


def _table(matrix: Matrix) -> str:
    pairs = matrix.to_frame().sort_values("statistic", key=abs, ascending=False)
    formats = dict.fromkeys(("statistic", "ci_low", "ci_high"), "{:.3f}".format)
    formats |= dict.fromkeys(("pvalue", "pvalue_adjusted"), "{:.1e}".format)
    shown = [name for name in ("x", "y", "measure", *formats, "n") if name in pairs]
    return pairs[shown].to_string(index=False, formatters=formats)


def _save_heatmap(matrix: Matrix, name: str) -> Path:
    plt = pyplot()
    plt.switch_backend("agg")  # a file needs no display
    figure = matrix.plot().figure
    try:
        path = Path.cwd() / name
        figure.savefig(path, dpi=150)
    except OSError:
        path = Path(tempfile.mkdtemp(prefix="assoc_accessor_")) / name
        figure.savefig(path, dpi=150)
    plt.close(figure)
    return path


def main() -> None:
    penguins = load_penguins().drop(columns="year")
    _say(f"Λ rank correlation of {len(penguins)} Palmer penguins")
    _say("(The first run compiles its kernels, which later runs reuse.)\n")
    matrix = penguins.assoc.matrix("lambda", adjust="bh")
    _say(_table(matrix))
    _say("\nci_low to ci_high is a 95% interval; pvalue_adjusted is Benjamini-Hochberg's.")
    _say(f"Left out, as text: {', '.join(map(str, matrix.skipped))}.\n")
    _say('The method "mixed" takes those too, by Cramér\'s V and by η, which have no sign:\n')
    mixed = penguins.assoc.matrix("mixed", adjust="bh")
    _say(f"{_table(mixed)}\n\n{_CREDIT}\n")
    try:
        _say(f"Mixed heatmap saved as {_save_heatmap(mixed, 'penguins_mixed.png')}")
        _say(f"Heatmap saved to {_save_heatmap(matrix, 'penguins_lambda.png')}")
    except ImportError as missing:
        _say(f"No heatmap was saved. {missing}")


if __name__ == "__main__":
    main()
