import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import assoc_accessor as aa
from assoc_accessor.methods import hhg


def distances(values, metric="euclidean"):
    points = values.reshape(len(values), -1)
    return cdist(points, points, metric)


def naive_hhg(a, b):
    n, total = len(a), 0.0
    m = n - 2
    for centre in range(n):
        near_x, near_y = (
            row <= row[:, None] for row in (np.delete(d[centre], centre) for d in (a, b))
        )
        r, c, both = (near.sum(axis=1) - 1.0 for near in (near_x, near_y, near_x & near_y))
        margins = r * (m - r) * c * (m - c)
        total += (m * (m * both - r * c)[margins > 0] ** 2 / margins[margins > 0]).sum()
    return total


def sample(n, seed=0, tied=False):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    y = np.abs(x) + noise
    return (np.round(2 * x), np.round(2 * y)) if tied else (x, y)


@pytest.mark.parametrize("n", [4, 5, 63, 64, 65, 256, 257, 400])
@pytest.mark.parametrize("tied", [False, True])
def test_columns_equal_oracle(n, tied):
    x, y = sample(n, seed=n, tied=tied)
    expected = naive_hhg(distances(x), distances(y))
    assert aa.pair(x, y, "hhg", pvalue=None).statistic == pytest.approx(expected, rel=1e-12)


def test_a_long_copy_reaches_the_ceiling():
    n = 1_100
    x = sample(n)[0]
    # About each centre, the nearest and the farthest point give a table with an empty margin.
    assert aa.pair(x, -x, "hhg", pvalue=None).statistic == n * (n - 3) * (n - 2)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
def test_blocks_metrics_and_precomputed_agree_with_oracle(metric):
    rng = np.random.default_rng(2)
    x = rng.integers(0, 4, (30, 3)).astype(float)
    y = x[:, 0] + rng.integers(0, 3, 30)
    a, b = distances(x, metric), distances(y, metric)
    results = [
        aa.pair(*data, aa.Hhg(metric=given), n_resamples=199)
        for data, given in [
            ((x, y), metric),
            ((x, y), lambda points: distances(points, metric)),
            ((a, b), "precomputed"),
        ]
    ]
    assert [result.statistic for result in results] == pytest.approx([naive_hhg(a, b)] * 3)
    assert len({result.pvalue for result in results}) == 1


@pytest.mark.parametrize("ranks_in_memory", [2**25, 2_000])
def test_matrix_with_gaps_equals_oracle_at_any_memory_budget(monkeypatch, ranks_in_memory):
    monkeypatch.setattr(hhg, "_RANKS_KEPT", ranks_in_memory)
    monkeypatch.setattr(hhg, "_RANKS_AT_ONCE", ranks_in_memory)
    values = np.random.default_rng(3).integers(0, 9, (25, 8)).astype(float)
    values[[2, 5, 9], [0, 1, 1]] = np.nan
    found = pd.DataFrame(values).assoc.matrix("hhg", n_resamples=99)
    for i, j in itertools.combinations(range(8), 2):
        x, y = values[~np.isnan(values[:, i] + values[:, j])][:, [i, j]].T
        assert found.statistic.iloc[i, j] == pytest.approx(naive_hhg(distances(x), distances(y)))
        assert found.pvalue.iloc[i, j] == aa.pair(x, y, "hhg", n_resamples=99).pvalue


def test_exact_test_equals_enumeration():
    x, y = sample(5, seed=4)
    a, b = distances(x), distances(y)
    null = np.array([naive_hhg(a, b[np.ix_(p, p)]) for p in itertools.permutations(range(5))])
    assert aa.pair(x, y, "hhg").pvalue == pytest.approx(np.mean(null >= null[0] - 1e-9))


def test_a_line_is_significant_and_has_no_interval():
    found = aa.pair(np.arange(7), np.arange(7), "hhg")
    assert found.statistic == 160.0
    assert found.pvalue < 0.005
    assert np.isnan([found.ci_low, found.ci_high]).all()


def test_equal_distances_show_nothing():
    x = np.ones((10, 10)) - np.eye(10)
    assert tuple(aa.pair(x, 2 * x, aa.Hhg(metric="precomputed"))) == (0.0, 1.0)


@pytest.mark.parametrize("scale", [2.0**1021, 2.0**-700])
def test_scale_changes_nothing(scale):
    x, y = sample(20, tied=True)
    expected = aa.pair(x, y, "hhg", pvalue=None).statistic
    assert aa.pair(x * scale, y, "hhg", pvalue=None).statistic == expected


def test_refusals_name_the_alternative():
    with pytest.raises(ValueError, match="dcor"):
        aa.pair(*sample(10_001), "hhg")
    with pytest.raises(ValueError, match="permutation"):
        aa.pair(*sample(20), "hhg", pvalue="asymptotic")
    with pytest.raises(ValueError, match="no interval"):
        aa.pair(*sample(20), "hhg", ci="bootstrap")
    with pytest.raises(ValueError, match="Did you mean 'euclidean'"):
        aa.Hhg(metric="euclidian")
