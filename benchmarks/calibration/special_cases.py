"""Calibration beyond the main grid: Λ's law, remedies for the classic defaults, autocorrelation."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.calibration.error_rates import LIMITS, coverage
from benchmarks.calibration.simulation import (
    MARGINS,
    all_pairs,
    at_once,
    collect,
    dependent,
    many_pairs,
    seeded,
)
from benchmarks.markdown import heading, row

_CORRECTIONS: dict[str, dict[str, Any]] = {
    "None": {},
    '`"ar1"`': {"autocorrelation": "ar1"},
    '`"bartlett"`': {"autocorrelation": "bartlett"},
    '`"phase"`': {"pvalue": "phase", "n_resamples": 99},
    "`block_size=10`": {"block_size": 10, "n_resamples": 99},
    "`block_size=20`": {"block_size": 20, "n_resamples": 99},
}


def _shown(pvalues: Any) -> str:
    return " / ".join(f"{np.mean(pvalues <= alpha) / alpha:.2f}" for alpha in LIMITS)


def _ratios(method: str, margin: str, n: int, pairs: int, **options: Any) -> str:
    rng = seeded("special", method, margin, n)

    def run(count: int) -> Any:
        x, y = MARGINS[margin](rng, (2, count, n))
        return many_pairs(x, y, method, ci=None, rng=rng, **options).pvalue.values

    return _shown(collect(pairs, at_once(n), np.inf, run))


def lambda_law() -> None:
    heading("Λ without ties", "n", "Pairs", "Size ÷ nominal at α = .05 / .01 / .001 / .0001")
    for n, pairs in ((20, 1_000_000), (50, 1_000_000), (200, 300_000), (1_000, 400_000)):
        row(f"{n:,}", f"{pairs:,}", _ratios("lambda", "normal", n, pairs))


def remedies() -> None:
    heading("Pearson's test, n = 30, 100,000 pairs", "Margins", "t test", '`pvalue="robust"`')
    for margin in ("heavy-tailed", "skewed", "zero-inflated", "binary"):
        tests = ("auto", "robust")
        row(margin, *(_ratios("pearson", margin, 30, 100_000, pvalue=test) for test in tests))
    sizes = (30, 100, 1_000)
    heading(
        "Uncorrelated pairs that share a scale: rejections (%) at α = .05, n = 30 / 100 / 1,000",
        *("Data", "t test", '`pvalue="robust"`'),
    )
    for family in ("t3", "t5"):
        pairs = [dependent(family, 0, seeded("scale", n), (4_000, n)) for n in sizes]
        found = (
            [many_pairs(*pair, "pearson", pvalue=test, ci=None).pvalue for pair in pairs]
            for test in ("auto", "robust")
        )
        row(family, *(" / ".join(f"{100 * (p <= 0.05).mean():.1f}" for p in one) for one in found))
    heading("Coverage over n and ρ", "Method", "Data", "Default", '`ci="robust"`')
    for method, families in (
        ("pearson", ("t3", "t5", "lognormal")),
        ("spearman", ("t3", "Clayton")),
        ("kendall", ("t3", "Clayton")),
    ):
        for family in families:
            cells = [(family, rho, n, 2_000) for rho in (0.2, 0.5, 0.95) for n in sizes]
            shares = (
                [coverage(method, *cell, ci=ci)["coverage"] for cell in cells]
                for ci in ("auto", "robust")
            )
            row(method, family, *(f"{min(one):.3f}–{max(one):.3f}" for one in shares))


def serial() -> None:
    heading(
        "Rejections (%) at α = .05, AR(1), φ = 0.7, n = 100, 4,000 pairs", "Method", *_CORRECTIONS
    )
    x, y = lfilter([1], [1, -0.7], seeded("serial").standard_normal((2, 4_000, 150)))[..., 50:]
    for method in ("pearson", "spearman", "kendall", "lambda"):
        found = (many_pairs(x, y, method, ci=None, **options) for options in _CORRECTIONS.values())
        row(method, *(f"{100 * (result.pvalue <= 0.05).mean():.1f}" for result in found))
    heading(
        'Size ÷ nominal with autocorrelation="ar1", 90% zeros, n = 120, 40,000 pairs',
        *("Method", "Independent rows", "Cut from AR(1), φ = 0.7"),
    )
    noise = seeded("serial zeros").standard_normal((2, 200, 170))
    latent = noise[..., 50:], lfilter([0.51**0.5], [1, -0.7], noise)[..., 50:]
    for method in ("pearson robust", "spearman", "kendall", "lambda"):
        found = (
            all_pairs(*np.maximum(z - 1.2816, 0), method, ci=None, autocorrelation="ar1")
            for z in latent
        )
        row(method, *(_shown(result.pvalue.values) for result in found))


STUDIES = {"lambda-law": lambda_law, "remedies": remedies, "serial": serial}
