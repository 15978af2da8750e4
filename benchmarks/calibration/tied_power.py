"""Whether default tests keep their power on tied data, in one pair and in a corrected matrix."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import assoc_accessor as aa
from benchmarks.calibration.simulation import CUTS, collect, dependent, many_pairs, seeded
from benchmarks.markdown import heading, row

MOST_RATIO = 3.0
_LONG_TEST = 19_999  # a p-value of .001 is then good to a quarter of itself
_TELLING = (0.001, 0.5)
_PLANTED, _COLUMNS, _ROWS, _STRENGTH = 10, 60, 200, 0.5
SPARSE = {"90% zeros": lambda z: np.ceil(3 * np.maximum(z - 1.2816, 0))}
TIED = {name: CUTS[name] for name in ("binary", "5 levels", "60% zeros")} | SPARSE


def against_permutation(
    method: str, margin: str, n: int, most: int = 60, seconds: float = np.inf
) -> dict:
    """The default p-value over that of a long permutation test, on weakly related pairs."""
    rng = seeded("tied power", margin, n)

    def run(count: int) -> Any:
        x, y = TIED[margin](dependent("normal", 2.5 / n**0.5, rng, (count, n)))
        tests = ({}, {"pvalue": "permutation", "n_resamples": _LONG_TEST})
        return np.transpose([many_pairs(x, y, method, ci=None, **t).pvalue.values for t in tests])

    default, long = collect(most, 9, seconds, run).T
    ratios = (default / long)[(long > _TELLING[0]) & (long < _TELLING[1])]
    return {
        "pairs": long.size,
        "default": int((default <= 0.05).sum()),
        "permutation": int((long <= 0.05).sum()),
        "least": ratios.min(initial=1.0),
        "most": ratios.max(initial=1.0),
        "missed": bool((np.abs(np.log(ratios)) > np.log(MOST_RATIO)).any()),
    }


def print_against_permutation(table: pd.DataFrame) -> None:
    columns = "Pairs", "Default p ÷ permutation p", "Rejected (%), default", "Permutation"
    heading("Power on tied data", "Method", *columns)
    for method, cells in table.groupby("method", sort=False):
        pairs = cells.pairs.sum()
        shares = (f"{100 * cells[test].sum() / pairs:.0f}" for test in ("default", "permutation"))
        row(method, pairs, f"{cells.least.min():.2f}–{cells.most.max():.2f}", *shares)


def planted(method: str, margin: str, most: int = 20, seconds: float = np.inf) -> dict:
    """Discoveries at a false discovery rate of .05, in tables with a few related pairs."""
    rng, (name, *robust) = seeded("planted", margin), method.split()
    truth = np.zeros((_COLUMNS, _COLUMNS), bool)
    truth[range(_PLANTED), range(_PLANTED, 2 * _PLANTED)] = True

    def one_table(_: int) -> Any:
        related = dependent("normal", _STRENGTH, rng, (_PLANTED, _ROWS)).reshape(-1, _ROWS)
        latent = np.concatenate([related, rng.standard_normal((_COLUMNS - len(related), _ROWS))])
        frame = pd.DataFrame(TIED.get(margin, np.asarray)(latent).T)
        with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
            m = frame.assoc.matrix(
                name,
                pvalue="robust" if robust else "auto",
                ci=None,
                adjust="bh",
                n_jobs=1,
                progress=False,
            )
        found = np.triu((m.pvalue_adjusted <= 0.05) | (m.pvalue_adjusted <= 0.05).T)
        return [[found[truth].mean(), found[~truth].sum() / max(found.sum(), 1)]]

    shares = collect(most, 1, seconds, one_table)
    return {"tables": len(shares), "found": shares[:, 0].mean(), "false": shares[:, 1].mean()}


def print_planted(table: pd.DataFrame) -> None:
    margins = list(table.margin.unique())
    heading(
        "Planted pairs found (%), and the share of discoveries that are false", "Method", *margins
    )
    for method, cells in table.groupby("method", sort=False):
        row(method, *(f"{100 * one.found:.0f} ({one.false:.2f})" for one in cells.itertuples()))
