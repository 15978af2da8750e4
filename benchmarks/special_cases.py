"""Calibration beyond the main grid: Λ's law, remedies for the classic defaults, autocorrelation."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.error_rates import LIMITS, coverage
from benchmarks.simulation import MARGINS, at_once, collect, many_pairs, seeded
from benchmarks.timing import heading, row

_CORRECTIONS: dict[str, dict[str, Any]] = {
    "None": {},
    '`"ar1"`': {"autocorrelation": "ar1"},
    '`"bartlett"`': {"autocorrelation": "bartlett"},
    '`"phase"`': {"pvalue": "phase", "n_resamples": 99},
    "`block_size=10`": {"block_size": 10, "n_resamples": 99},
    "`block_size=20`": {"block_size": 20, "n_resamples": 99},
}


def _ratios(method: str, margin: str, n: int, pairs: int, **options: Any) -> str:
    rng = seeded("special", method, margin, n)

    def run(count: int) -> Any:
        x, y = MARGINS[margin](rng, (2, count, n))
        return many_pairs(x, y, method, ci=None, rng=rng, **options).pvalue.values

    pvalues = collect(pairs, at_once(n), np.inf, run)
    return " / ".join(f"{np.mean(pvalues <= alpha) / alpha:.2f}" for alpha in LIMITS)


def lambda_law() -> None:
    heading("Λ without ties", "n", "Pairs", "Size ÷ nominal at α = .05 / .01 / .001")
    for n, pairs in ((20, 1_000_000), (50, 1_000_000), (200, 300_000), (1_000, 400_000)):
        row(f"{n:,}", f"{pairs:,}", _ratios("lambda", "normal", n, pairs))


def remedies() -> None:
    heading("Pearson's test, n = 30, 20,000 pairs", "Margins", "t test", '`pvalue="permutation"`')
    for margin in ("heavy-tailed", "skewed", "zero-inflated", "binary"):
        tests = ("auto", "permutation")
        row(margin, *(_ratios("pearson", margin, 30, 20_000, pvalue=test) for test in tests))
    heading("Coverage, n = 100, 1,000 pairs", "Method", "Data", "Default", "Option", "With it")
    for method, ci in (
        ("pearson", "bootstrap"),
        ("spearman", "influence"),
        ("kendall", "influence"),
    ):
        for family, rho in (("t3", 0.5), ("t3", 0.95), ("Clayton", 0.95)):
            default, chosen = (
                coverage(method, family, rho, 100, 1_000, ci=name, n_resamples=1_000)["coverage"]
                for name in ("auto", ci)
            )
            row(method, f"{family}, ρ = {rho}", f"{default:.3f}", f'`ci="{ci}"`', f"{chosen:.3f}")


def serial() -> None:
    heading(
        "Rejections (%) at α = .05, AR(1), φ = 0.7, n = 100, 4,000 pairs", "Method", *_CORRECTIONS
    )
    x, y = lfilter([1], [1, -0.7], seeded("serial").standard_normal((2, 4_000, 150)))[..., 50:]
    for method in ("pearson", "spearman", "kendall", "lambda"):
        found = (many_pairs(x, y, method, ci=None, **options) for options in _CORRECTIONS.values())
        row(method, *(f"{100 * (result.pvalue <= 0.05).mean():.1f}" for result in found))


STUDIES = {"lambda-law": lambda_law, "remedies": remedies, "serial": serial}
