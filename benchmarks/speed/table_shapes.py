"""Shapes on which a few lines of NumPy, polars or SciPy are hard to beat; what defaults cost."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import scipy.stats

import assoc_accessor  # noqa: F401
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import STATISTIC_ONLY, best_time, duration, report, table

_BLOCK = 1_000  # columns


def _top_by_numpy(frame: pd.DataFrame, k: int) -> tuple[Any, Any, Any]:
    """Blocks of the upper triangle, keeping what passes a threshold that rises."""
    units = frame.to_numpy().T - frame.to_numpy().mean(axis=0)[:, None]
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    kept, held, least = [], 0, 0.0

    def best() -> list[Any]:
        r, x, y = map(np.concatenate, zip(*kept, strict=True))
        chosen = np.argpartition(-np.abs(r), min(k, r.size) - 1)[:k]
        return [r[chosen], x[chosen], y[chosen]]

    for a, b in itertools.combinations_with_replacement(range(0, len(units), _BLOCK), 2):
        block = units[a : a + _BLOCK] @ units[b : b + _BLOCK].T
        block = np.triu(block, 1) if a == b else block
        places = np.flatnonzero(np.abs(block) > least)
        x, y = np.divmod(places, block.shape[1])
        kept.append((block.ravel()[places], x + a, y + b))
        held += places.size
        if held > 2 * k:
            kept, held = [best()], k
            least = np.abs(kept[0][0]).min()
    r, x, y = best()
    order = np.argsort(-np.abs(r))
    return r[order], x[order], y[order]


def _top(rows: int, k: int) -> None:
    frame = table(rows, 20_000)
    ours, found = best_time(lambda: frame.assoc.top(k, n_jobs=1))
    theirs, (r, x, y) = best_time(lambda: _top_by_numpy(frame, k))
    np.testing.assert_allclose(found.statistic, r, rtol=0, atol=2e-12)
    assert set(zip(found.x, found.y, strict=True)) == set(zip(x, y, strict=True))
    report(f"`top({k:_})`, {rows} × 20,000", "NumPy, by blocks", ours, theirs, 1.5)


def _long_spearman() -> None:
    frame = table(1_000_000, 10).rename(columns=str)
    same = pl.from_pandas(frame)
    assert pl.thread_pool_size() == 1, "set POLARS_MAX_THREADS=1"
    ours, found = best_time(lambda: frame.assoc.matrix("spearman", **STATISTIC_ONLY))
    theirs, expected = best_time(lambda: same.select(pl.all().rank()).corr())
    np.testing.assert_allclose(found.statistic, expected.to_numpy(), rtol=0, atol=1e-12)
    report("spearman, 1,000,000 × 10", "polars, `rank` then `corr`", ours, theirs, 2)


def _ratings(related: bool, pvalue: str) -> None:
    """Related ratings have tiny p-values. There the default test is not SciPy's normal curve."""
    scores = table(5_000, 50) if related else np.random.default_rng(0).standard_normal((5_000, 50))
    frame = pd.DataFrame(np.digitize(scores, [-1.2, -0.4, 0.4, 1.2]) + 1)
    pairs = list(itertools.combinations(np.array(frame.T), 2))
    ours, found = best_time(lambda: frame.assoc.matrix("kendall", pvalue=pvalue, ci=None, n_jobs=1))
    theirs, expected = best_time(lambda: [scipy.stats.kendalltau(*pair) for pair in pairs])
    upper = found.statistic.to_numpy()[np.triu_indices(50, 1)]
    np.testing.assert_allclose(upper, np.array(expected)[:, 0], rtol=0, atol=1e-12)
    title = f"kendall, 5,000 × 50 {'' if related else 'un'}related ratings, `{pvalue=}`"
    report(title, "SciPy, pair by pair", ours, theirs, 60)


def awkward(wanted: Callable[[str], bool]) -> None:
    heading("Other shapes", "Case (rows × columns)", "Peer", "Ours", "Peer's", "Ratio", "Target")
    if wanted("pearson"):
        _top(200, 1_000)
        _top(50, 200_000)
    if wanted("spearman"):
        _long_spearman()
    if wanted("kendall"):
        _ratings(False, "auto")
        _ratings(True, "asymptotic")
        _ratings(True, "auto")


def default_call(wanted: Callable[[str], bool]) -> None:
    heading("The default call", "Case", "Statistic alone", "Default call", "Ratio", "At most")
    for method, rows, columns, most in (
        ("lambda", 50, 400, 4),
        ("lambda", 1_000, 30, 1.8),
        ("pearson", 200, 5_000, 5),
    ):
        if wanted(method):
            frame = table(rows, columns)
            alone, _ = best_time(lambda: frame.assoc.matrix(method, **STATISTIC_ONLY))  # noqa: B023
            full, _ = best_time(lambda: frame.assoc.matrix(method, n_jobs=1))  # noqa: B023
            title, ratio = f"{method}, {rows:,} × {columns:,}", full / alone
            row(title, duration(alone), duration(full), f"{ratio:.1f}×", most, met=ratio <= most)
