"""Fit Λ's null distribution to simulation, and print the constants that its p-value uses.

Run `python -m benchmarks.calibration.fit_lambda_null`. It is seeded, and takes about two minutes
on one core.
"""

import numpy as np
from scipy.special import ndtri

from assoc_accessor.methods.lambda_corr.kernels.null_distribution import FITTED_REACH
from benchmarks.calibration.simulation import many_pairs

# Odd and even n differ slightly, so the short lengths come in both.
DRAWS = {
    **dict.fromkeys((8, 9, 11, 12, 15, 16, 20, 21, 30, 31), 3_000_000),
    50: 2_000_000,
    75: 1_000_000,
    128: 1_000_000,
    250: 150_000,
    1000: 50_000,
}
LEVELS = np.array([0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5])
FEWEST_BEYOND = 20
FOLDED = 0.94  # above this Λ², the fold-back heaps values up


def null_sample(n: int, draws: int) -> np.ndarray:
    """(3, draws): Λs, Λyx and Λxy of random orders of n distinct values."""
    rng = np.random.default_rng(n)
    parts = []
    for start in range(0, draws, 2**20 // n):
        x = np.tile(np.arange(float(n)), (min(2**20 // n, draws - start), 1))
        found = many_pairs(x, rng.permuted(x, axis=1), "lambda", pvalue=None, ci=None)
        parts.append([found.statistic, found.lambda_yx, found.lambda_xy])
    return np.hstack(parts)


def summarise(values: np.ndarray) -> tuple[float, np.ndarray]:
    """The share of exact zeros, and the size exceeded at each level."""
    return float(np.mean(values == 0)), np.quantile(np.abs(values), 1 - LEVELS)


def fit(summaries: dict[int, tuple[float, np.ndarray]]) -> np.ndarray:
    """Least squares on the normal scores, each weighted by its precision."""
    small = np.array(list(summaries)) ** -0.5
    atoms = [ndtri(0.5 + zeros / 2) for zeros, _ in summaries.values()]
    atom_law = np.polynomial.polynomial.polyfit(small, atoms, 1)
    terms, targets = [], []
    for (n, (_, sizes)), root in zip(summaries.items(), small, strict=True):
        for level, size in zip(LEVELS, sizes, strict=True):
            square = size**2
            if level * DRAWS[n] < FEWEST_BEYOND or square > min(FITTED_REACH / n, FOLDED):
                continue
            score = -ndtri(level / 2)
            density = 2 * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
            # Sampling error, and the misfit allowed, which is larger where the law is lumpy.
            error = np.hypot(np.sqrt(level * (1 - level) / DRAWS[n]) / density, 0.002 + 1 / n**2)
            basis = np.array([1, root, root**2, square, square * root, square**2])
            terms.append(basis * size / root / error)
            targets.append(np.sqrt(score**2 - (atom_law @ [1, root]) ** 2) / error)
    return np.concatenate([np.linalg.lstsq(np.array(terms), np.array(targets))[0], atom_law])


def main() -> None:
    symmetric, directed = {}, {}
    for n, draws in DRAWS.items():
        sample = null_sample(n, draws)
        symmetric[n], directed[n] = summarise(sample[0]), summarise(sample[1:])
    for summaries in (symmetric, directed):
        print(f"    {fit(summaries).round(4).tolist()},")


if __name__ == "__main__":
    main()
