"""The calibration study's cells, summarised as Markdown tables."""

import pandas as pd

from benchmarks.error_rates import LIMITS, ROWS
from benchmarks.simulation import FAMILIES, SHAPES
from benchmarks.timing import heading, row


def print_size(table: pd.DataFrame) -> None:
    heading(
        "Size ÷ nominal at α = .05 / .01 / .001, worst margin",
        "Method",
        *(f"n = {n:,}" for n in ROWS),
        "Fewest pairs",
    )
    for method, cells in table[table["by formula"] > 0].groupby("method", sort=False):
        worst = cells.groupby("n")[[f"ratio {alpha}" for alpha in LIMITS]].max()
        shown = {
            n: " / ".join(f"{ratio:.2f}" for ratio in ratios) for n, ratios in worst.iterrows()
        }
        row(method, *(shown.get(n, "resampled") for n in ROWS), f"{cells.pairs.min():,}")
    heading(
        "Size ÷ nominal of the resampled pairs, pooled",
        "Method",
        "Pairs",
        *(f"α = {a}" for a in LIMITS),
    )
    for method, cells in table[table.resampled > 0].groupby("method", sort=False):
        pairs = cells.resampled.sum()
        row(
            method,
            f"{pairs:,}",
            *(f"{cells[f'resampled {a}'].sum() / (a * pairs):.2f}" for a in LIMITS),
        )


def print_coverage(table: pd.DataFrame) -> None:
    def span(cells: pd.DataFrame) -> str:
        return f"{cells.coverage.min():.3f}–{cells.coverage.max():.3f}" if len(cells) else "none"

    heading(
        "Coverage of 95% intervals",
        "Method",
        *(f"{f}, n ≥ 30" for f in FAMILIES),
        "n = 10",
        "Fewest pairs",
    )
    for method, cells in table.groupby("method", sort=False):
        longer = (cells[(cells.n >= 30) & (cells.family == family)] for family in FAMILIES)
        row(method, *map(span, longer), span(cells[cells.n == 10]), f"{cells.pairs.min():,}")


def print_power(table: pd.DataFrame) -> None:
    heading("Power (%) at α = .05, for n = 10 / 30 / 100 / 1,000", "Method", *SHAPES)
    for method, cells in table.groupby("method", sort=False):
        by_shape = (cells.power[cells["shape"] == shape] for shape in SHAPES)
        row(method, *(" / ".join(f"{100 * p:.0f}" for p in powers.dropna()) for powers in by_shape))
