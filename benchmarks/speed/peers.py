"""Each measure beside its peer, on one thread, with a check that the answers agree."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import dcor
import numbagg
import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
import xskillscore
from hyppo.independence import HHG, Hsic
from lambda_corr import lambda_corr
from scipy.spatial.distance import pdist, squareform

import assoc_accessor as aa
from benchmarks.markdown import heading
from benchmarks.speed.timing import STATISTIC_ONLY, best_time, peak_bytes, report, table


class Case(NamedTuple):
    method: str
    rows: int
    columns: int
    peer: str
    target: float
    # The peer on the whole table, or on one pair; then `sampled` pairs stand for all of them.
    whole: Callable[[pd.DataFrame], Any] | None = None
    pairwise: Callable[[Any, Any], float] | None = None
    sampled: int = 10
    gaps: float = 0.0
    # The peer's answer under our definition, where its timed call uses another.
    comparable: Callable[[Any, Any], float] | None = None

    @property
    def title(self) -> str:
        gaps = f", {self.gaps:.0%} gaps" if self.gaps else ""
        return f"{self.method}, {self.rows:,} × {self.columns:,}{gaps}"


def _lambda(x: Any, y: Any) -> float:
    return lambda_corr(x, y, pvals=False)[0]


def _xi(frame: pd.DataFrame) -> Any:
    columns = frame.to_numpy().T
    return scipy.stats.chatterjeexi(columns[:, None], columns[None], axis=-1).statistic


def _hsic(x: Any, y: Any) -> float:
    return Hsic(bias=True).statistic(x[:, None], y[:, None])


def _hsic_with_own_widths(x: Any, y: Any) -> float:
    """hyppo takes x's kernel width for y too, and reports the square root."""
    kernels = (
        np.exp(-0.5 * (squareform(d) / np.median(d)) ** 2)
        for d in map(pdist, (x[:, None], y[:, None]))
    )
    return Hsic(compute_kernel=None, bias=True).statistic(*kernels) ** 2


def _fastest_dcor() -> Callable[[Any, Any], float]:
    x, y = table(1_000, 2).to_numpy().T
    calls = [
        lambda x, y, method=method: dcor.distance_correlation(x, y, method=method)
        for method in ("avl", "mergesort", "naive")
    ]
    return min(calls, key=lambda call: best_time(lambda: call(x, y))[0])


def _cases(wanted: Callable[[str], bool]) -> Iterator[Case]:
    yield Case("lambda", 50, 400, "lambda-corr", 25, pairwise=_lambda, sampled=2_000)
    yield Case("lambda", 360, 60, "lambda-corr", 30, pairwise=_lambda, sampled=50)
    yield Case("lambda", 1_000, 30, "lambda-corr", 40, pairwise=_lambda)
    yield Case("lambda", 10_000, 4, "lambda-corr", 130, pairwise=_lambda, sampled=1)
    yield Case("pearson", 5_000, 1_000, "np.corrcoef", 0.9, lambda f: np.corrcoef(f.to_numpy().T))
    yield Case(
        "pearson",
        2_000,
        400,
        "numbagg",
        5,
        lambda f: numbagg.nancorrmatrix(f.to_numpy().T),
        gaps=0.05,
    )
    yield Case("spearman", 2_000, 400, "SciPy", 4, lambda f: scipy.stats.spearmanr(f.to_numpy())[0])
    yield Case("spearman", 1_000, 100, "pandas", 20, lambda f: f.corr("spearman"), gaps=0.05)
    yield Case("kendall", 1_000, 100, "pandas", 12, lambda f: f.corr("kendall"))
    yield Case("xi", 1_000, 100, "SciPy, vectorised", 100, _xi)
    if wanted("dcor"):
        yield Case("dcor", 1_000, 60, "dcor", 20, pairwise=_fastest_dcor(), sampled=100)
    yield Case(
        "hsic", 1_000, 30, "hyppo", 200, pairwise=_hsic, sampled=3, comparable=_hsic_with_own_widths
    )
    yield Case(
        "hhg", 200, 12, "hyppo", 50, pairwise=lambda x, y: HHG().statistic(x[:, None], y[:, None])
    )


def _run(case: Case) -> None:
    frame = table(case.rows, case.columns, case.gaps)
    ours, found = best_time(lambda: frame.assoc.matrix(case.method, **STATISTIC_ONLY).statistic)
    found, unit = found.to_numpy(), ""
    if case.whole:
        theirs, expected = best_time(lambda: case.whole(frame))
    else:
        columns = np.array(frame.to_numpy().T, order="C")
        pairs = list(itertools.combinations(range(case.columns), 2))
        some = pairs[: case.sampled]
        theirs, expected = best_time(
            lambda: [case.pairwise(columns[a], columns[b]) for a, b in some]
        )
        if case.comparable:
            expected = [case.comparable(columns[a], columns[b]) for a, b in some]
        found, unit = [found[pair] for pair in some], " a pair"
        ours, theirs = ours / len(pairs), theirs / len(some)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    report(case.title, case.peer, ours, theirs, case.target, unit)


def _long_lambda() -> None:
    x, y = np.array(table(100_000, 2).to_numpy().T, order="C")
    ours, _ = best_time(lambda: aa.pair(x, y, "lambda", **STATISTIC_ONLY))
    theirs, expected = best_time(lambda: _lambda(x[:10_000], y[:10_000]))
    found = aa.pair(x[:10_000], y[:10_000], "lambda", **STATISTIC_ONLY).statistic
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    report("lambda, one pair of 100,000", "lambda-corr at 10,000, × 100", ours, 100 * theirs, 250)


def _small_pair(method: str) -> None:
    x, y = np.array(table(50, 2).to_numpy().T, order="C")
    ours, _ = best_time(lambda: aa.pair(x, y, method))
    theirs, expected = best_time(lambda: scipy.stats.spearmanr(x, y))
    np.testing.assert_allclose(tuple(aa.pair(x, y, "spearman")), tuple(expected), rtol=1e-9)
    report(f"{method}, default `aa.pair` of 50", "SciPy `spearmanr`", ours, theirs, 1)


def _map(method: str, target: float) -> None:
    rng = np.random.default_rng(0)
    field = xr.DataArray(
        rng.standard_normal((480, 180, 360), np.float32), dims=["time", "lat", "lon"]
    )
    index = field[:, 90, 180:200].mean("lon")
    peers = getattr(xskillscore, f"{method}_r"), getattr(xskillscore, f"{method}_r_p_value")

    def call() -> xr.Dataset:
        return field.assoc.corr(index, method, ci=None, n_jobs=1)

    ours, found = best_time(call)
    theirs, (r, p) = best_time(lambda: [peer(field, index, dim="time") for peer in peers])
    np.testing.assert_allclose(found.statistic, r, atol=1e-5)  # xskillscore sums in float32
    np.testing.assert_allclose(found.pvalue, p, atol=1e-3)
    share = peak_bytes(call) / field.nbytes
    title = f"{method} map with p, 480 × 180 × 360 (extra memory {share:.0%} of the field)"
    report(title, "xskillscore", ours, theirs, target)


def run(wanted: Callable[[str], bool]) -> None:
    heading(
        "Beside the peers", "Case (rows × columns)", "Peer", "Ours", "Peer's", "Ratio", "Target"
    )
    for case in _cases(wanted):
        if wanted(case.method):
            _run(case)
    if wanted("lambda"):
        _long_lambda()
    for method, target in (("pearson", 6), ("spearman", 3)):
        if wanted(method):
            _map(method, target)
    for method in filter(wanted, ("pearson", "spearman", "kendall", "lambda")):
        _small_pair(method)
