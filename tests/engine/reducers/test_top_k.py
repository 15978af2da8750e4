"""`top` screens in float32 and merges without sorting, yet must pick what the matrix would."""

import numpy as np
import pandas as pd
import pytest

import assoc_accessor  # noqa: F401
from assoc_accessor.engine import tiling


def close_calls():
    """Correlations that differ by less than float32 can tell, with copies and a constant."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 150))
    values[:, :60] = rng.normal(size=(40, 1)) + 3e-4 * values[:, :60]
    values[:, [70, 149]], values[:, 100], values[:, 80] = values[:, [90]], -values[:, 90], 1.0
    return pd.DataFrame(values[:, rng.permutation(150)])


@pytest.mark.parametrize("chunks", [None, 40])
@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("k", [1, 4, 300, 2_500, 20_000])
def test_top_is_the_head_of_the_sorted_matrix(monkeypatch, k, method, chunks):
    monkeypatch.setattr(tiling, "_TILE_PAIRS", 45**2)
    frame = close_calls()
    r = frame.corr(method).to_numpy()
    pairs = [(x, y) for x, y in zip(*np.triu_indices(150, 1), strict=True) if np.isfinite(r[x, y])]
    expected = sorted(pairs, key=lambda pair: (-round(abs(r[pair]), 12), pair))[:k]
    options = {"pvalue": "asymptotic", "ci": None, "adjust": "bonferroni"}
    found = frame.assoc.top(k, method, chunks=chunks, **options)
    found = found.compute(scheduler="sync") if chunks else found
    assert set(zip(found.x, found.y, strict=True)) == set(expected)
    np.testing.assert_allclose(found.statistic, r[found.x, found.y], atol=1e-13)
    order = [(-abs(round(one.statistic, 12)), one.x, one.y) for one in found.itertuples()]
    assert order == sorted(order)
    np.testing.assert_allclose(found.pvalue_adjusted, np.minimum(found.pvalue * len(pairs), 1))
