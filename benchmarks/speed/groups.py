"""Groups and moving windows, the statistic alone, beside pandas, SciPy and polars."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

import assoc_accessor  # noqa: F401  (registers .assoc)
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import STATISTIC_ONLY, best_time, duration, table

_WINDOW = 60
_SAMPLED_WINDOWS = 200


def _polars(frame: pd.DataFrame) -> tuple[pl.DataFrame, list[tuple[str, str]]]:
    """The table and its pairs. polars has no matrix here, so it gets one triangle to do."""
    columns = {str(name): values.to_numpy() for name, values in frame.items()}
    pairs = list(itertools.combinations([name for name in columns if name != "g"], 2))
    return pl.DataFrame(columns), pairs


def _report(case: str, ours: float, peer: str, theirs: float, target: float, polars: Any) -> None:
    ratio, beside = theirs / ours, duration(best_time(polars)[0]) if polars else "none"
    shown = f"{ratio:.1f}×" + " (missed)" * (ratio < target)
    row(case, duration(ours), peer, duration(theirs), shown, beside)


def _groups(method: str) -> None:
    frame = table(100_000, 10).assign(g=np.random.default_rng(0).integers(1_000, size=100_000))
    ours, found = best_time(lambda: frame.assoc.matrix(method, by="g", **STATISTIC_ONLY).statistic)
    theirs, expected = best_time(lambda: frame.groupby("g").corr(method))
    pd.testing.assert_frame_equal(found, expected, atol=1e-10)
    other, pairs = _polars(frame)
    each = [pl.corr(x, y, method=method).alias(f"{x} {y}") for x, y in pairs]
    case = f"{method}, 100,000 × 10 in 1,000 groups"
    _report(case, ours, "pandas", theirs, 5, lambda: other.group_by("g").agg(each))


def _pearson_windows() -> None:
    frame = table(2_500, 20)
    ours, found = best_time(lambda: frame.assoc.matrix(window=_WINDOW, **STATISTIC_ONLY).statistic)
    theirs, expected = best_time(lambda: frame.rolling(_WINDOW).corr())
    pd.testing.assert_frame_equal(found, expected, atol=1e-10)
    other, pairs = _polars(frame)
    each = [pl.rolling_corr(x, y, window_size=_WINDOW).alias(f"{x} {y}") for x, y in pairs]
    case = f"pearson, windows of {_WINDOW} on 2,500 × 20"
    _report(case, ours, "pandas", theirs, 10, lambda: other.select(each))


def _ranked_products(view: Any) -> Any:
    scores = stats.zscore(stats.rankdata(view, axis=-1), axis=-1)
    return scores @ scores.swapaxes(1, 2) / _WINDOW


def _spearman_windows(columns: int) -> None:
    frame = table(2_500, columns)
    view = sliding_window_view(frame.to_numpy(), _WINDOW, axis=0)
    sample = view[:_SAMPLED_WINDOWS]
    options = {"window": _WINDOW, **STATISTIC_ONLY}
    if columns == 2:
        ours, found = best_time(lambda: frame.assoc.pair(0, 1, "spearman", **options).statistic)
    else:
        ours, found = best_time(lambda: frame.assoc.matrix("spearman", **options).statistic)
    theirs, expected = best_time(lambda: [stats.spearmanr(one.T).statistic for one in sample])
    found = found.to_numpy().reshape(len(frame), *np.shape(expected[0]))[_WINDOW - 1 :]
    np.testing.assert_allclose(found[: len(sample)], expected, atol=1e-10)
    case = f"spearman, windows of {_WINDOW} on 2,500 × {columns}"
    peer = "`spearmanr` on each window of a view"
    _report(case, ours, peer, theirs * len(view) / len(sample), 20, None)
    if columns > 2:
        theirs, _ = best_time(lambda: _ranked_products(view))
        _report(case, ours, "`rankdata` on the whole view, then matmul", theirs, 20, None)
    elif hasattr(stats, "spearmanrho"):  # from SciPy 1.17
        theirs, _ = best_time(lambda: stats.spearmanrho(view[:, 0], view[:, 1], axis=1))
        other, _ = _polars(frame)
        rolling = other.with_row_index().rolling("index", period=f"{_WINDOW}i")
        each = pl.corr("0", "1", method="spearman")
        _report(
            case, ours, "`spearmanrho` on the whole view", theirs, 20, lambda: rolling.agg(each)
        )


def run(wanted: Callable[[str], bool]) -> None:
    heading("Groups and windows", "Case", "Ours", "Peer", "Peer's", "Ratio", "polars")
    for method in filter(wanted, ("pearson", "spearman")):
        _groups(method)
    if wanted("pearson"):
        _pearson_windows()
    for columns in (2, 20) if wanted("spearman") else ():
        _spearman_windows(columns)
