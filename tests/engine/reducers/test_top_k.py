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


@pytest.mark.parametrize("chunks", [None, 3])
@pytest.mark.parametrize("method", ["pearson", "spearman", "xi"])
def test_each_group_keeps_the_head_of_its_own_matrix(monkeypatch, method, chunks):
    """The last column's gap makes Spearman leave its shortcut after some tiles are done."""
    monkeypatch.setattr(tiling, "_TILE_PAIRS", 40)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(130, 8)))
    frame.iloc[5, -1] = np.nan
    groups = np.repeat([0, 1, 2, 3, 4], [30, 30, 30, 39, 1])
    options = {"by": groups, "pvalue": "asymptotic", "ci": None, "adjust": "bonferroni"}
    every = frame.assoc.matrix(method, **options).to_frame().dropna()
    size = every.statistic if method == "xi" else every.statistic.abs()
    expected = every.loc[size.groupby(every.group).nlargest(3).index.get_level_values(1)]
    found = frame.assoc.top(3, method, chunks=chunks, **options)
    found = found.compute(scheduler="sync") if chunks else found
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True), check_dtype=False)
