"""The calibration study's cells, summarised as Markdown tables."""

import pandas as pd

from benchmarks.calibration.error_rates import LIMITS
from benchmarks.calibration.simulation import CUTS, FAMILIES, SHAPES
from benchmarks.markdown import heading, row

MARGIN_KINDS = {
    "Normal": ["normal"],
    "Skewed, heavy tails": ["skewed", "heavy-tailed"],
    "Ratings, binary": ["five-level", "binary"],
    "Mostly zeros": ["zero-inflated", "sparse counts"],
}


def _ratios(cells: pd.DataFrame) -> str:
    """A ratio is left out where fewer than five rejections are due."""
    due = {alpha: alpha * cells.pairs.sum() for alpha in LIMITS}
    return " / ".join(
        f"{cells[f'rejected {alpha}'].sum() / count:.2f}" if count >= 5 else "–"
        for alpha, count in due.items()
    )


def print_size(table: pd.DataFrame) -> None:
    heading(
        f"Size ÷ nominal at α = {' / '.join(map(str, LIMITS))}, pooled over n",
        "Method",
        *MARGIN_KINDS,
        "Pairs",
    )
    for method, cells in table.groupby("method", sort=False):
        kinds = (cells[cells.margin.isin(margins)] for margins in MARGIN_KINDS.values())
        row(method, *map(_ratios, kinds), f"{cells.pairs.sum():,}")


def _span(cells: pd.DataFrame) -> str:
    return f"{cells.coverage.min():.3f}–{cells.coverage.max():.3f}" if len(cells) else "none"


def print_tied_coverage(table: pd.DataFrame) -> None:
    heading("Coverage of 95% intervals on tied data", "Method", *CUTS, "Fewest pairs")
    for method, cells in table.groupby("method", sort=False):
        row(method, *(_span(cells[cells.family == cut]) for cut in CUTS), f"{cells.pairs.min():,}")


def print_coverage(table: pd.DataFrame) -> None:
    heading(
        "Coverage of 95% intervals",
        "Method",
        *(f"{f}, n ≥ 30" for f in FAMILIES),
        "n = 10",
        "Fewest pairs",
    )
    for method, cells in table.groupby("method", sort=False):
        longer = (cells[(cells.n >= 30) & (cells.family == family)] for family in FAMILIES)
        row(method, *map(_span, longer), _span(cells[cells.n == 10]), f"{cells.pairs.min():,}")


def print_power(table: pd.DataFrame) -> None:
    heading("Power (%) at α = .05, for n = 10 / 30 / 100 / 1,000", "Method", *SHAPES)
    for method, cells in table.groupby("method", sort=False):
        by_shape = (cells.power[cells["shape"] == shape] for shape in SHAPES)
        row(method, *(" / ".join(f"{100 * p:.0f}" for p in powers.dropna()) for powers in by_shape))
