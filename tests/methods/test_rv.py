import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa
from tests.methods.gram.naive import cosine, linear


@pytest.mark.parametrize(("p", "q"), [(1, 1), (1, 3), (4, 1), (3, 5), (60, 2)])
def test_blocks_with_ties_and_gaps_equal_oracle(p, q):
    rng = np.random.default_rng(0)
    x, y = rng.integers(-9, 9, (31, p)).astype(float), rng.normal(size=(31, q))
    expected = pytest.approx(cosine(linear(x[1:]), linear(y[1:])), rel=1e-11)
    x[0, 0] = np.nan
    assert aa.pair(x, y, "rv").statistic == expected
    assert aa.pair(x * 1e200, y * 1e-200, "rv").statistic == expected
    assert aa.pair(x + 1e12, y, "rv").statistic == expected


def test_matrix_is_pearson_squared():
    df = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 6))).assign(flat=0.1)
    expected = df.corr() ** 2
    expected.loc["flat"] = expected["flat"] = np.nan
    np.testing.assert_allclose(df.assoc.matrix("rv").statistic, expected, atol=1e-14)


def test_rotated_copy_gives_exactly_one():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(40, 3))
    assert aa.pair(x, 5 * x @ np.linalg.qr(rng.normal(size=(3, 3)))[0], "rv").statistic == 1.0


def test_flat_column_in_a_block_changes_nothing():
    x, y = np.random.default_rng(3).normal(size=(2, 50))
    alone, padded = aa.pair(x, y, "rv"), aa.pair(np.column_stack([x, np.full(50, 1e200)]), y, "rv")
    for field in ("statistic", "pvalue", "ci_low", "ci_high"):
        assert padded[field] == pytest.approx(alone[field], rel=1e-9)


def test_long_blocks_need_no_matrix():
    x, y = np.random.default_rng(4).normal(size=(2, 100_000, 2))
    found = aa.pair(x, x + y, "rv")
    assert found.test == "pearson3"
    assert found.ci_low < 0.5 < found.ci_high < 0.51
