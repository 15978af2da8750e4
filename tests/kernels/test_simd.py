"""Every kernel that uses lanes, briefly. `.ci/run` repeats this for a generic processor."""

import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa
from assoc_accessor.kernels.screen import places_beyond
from assoc_accessor.methods.lambda_corr.kernels.ranked import ranked_slopes
from assoc_accessor.methods.lambda_corr.null_draws import table_sampler
from assoc_accessor.methods.lambda_corr.slopes import half_bands
from tests.methods.lambda_corr.naive import naive_lambda


def columns(n):
    rng = np.random.default_rng(n)
    values = rng.normal(size=(4, n)) + rng.normal(size=n)
    return np.array([values[0], -values[1], values[2].round(1), np.maximum(values[3], -0.5)])


@pytest.mark.filterwarnings("ignore::assoc_accessor.AssocWarning")
@pytest.mark.parametrize("n", [9, 50, 128, 129, 360, 1_100])  # sorted, counted, and by cells
def test_lambda_follows_its_definition(n):
    values = columns(n)
    found = pd.DataFrame(values.T).assoc.matrix("lambda", pvalue=None, ci=None).to_frame()
    for pair in found.itertuples():
        expected = naive_lambda(values[pair.x], values[pair.y])[0]
        assert pair.statistic == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("n", [4, 130, 1_500])
def test_ranked_slopes_are_those_of_a_sort(n):
    ranks = (2 * pd.DataFrame(columns(n)).rank(axis=1).to_numpy() - 2).astype(np.int32, order="C")
    x, y = ranks[[0, 0, 1, 3, 2]], ranks[[1, 3, 1, 2, 0]]
    anchors, found = (
        np.random.default_rng(0).integers(0, n, (1, 16), np.int32),
        np.empty((5, 4, 16)),
    )
    ranked_slopes(x, y, anchors, half_bands(n), found)
    for line, place in np.ndindex(5, 16):
        run, rise = (side[line] - side[line, anchors[0, place]] for side in (x, y))
        slopes = np.sort(rise[run != 0] / run[run != 0])
        first, last, half = (slopes.size - 1) // 2, slopes.size // 2, half_bands(n)[slopes.size]
        expected = slopes[[first, last, first - half, last + half]]
        np.testing.assert_array_equal(np.float32(found[line, :, place]), np.float32(expected))


@pytest.mark.parametrize(
    ("n", "limits"),
    [
        (50, (-0.7866162803175951, -0.29161544593523514)),
        (101, (-0.6083192705281233, -0.23624187807250208)),
        (360, (-0.5740744340425677, -0.3973245058513472)),
    ],
)
def test_interval_is_the_same_on_every_processor(n, limits):
    found = aa.pair(*columns(n)[:2], "lambda", pvalue=None, ci="influence")
    assert (found.ci_low, found.ci_high) == pytest.approx(limits, abs=1e-12)


def test_quick_draws_are_the_same_on_every_processor():
    sample = table_sampler(np.array([30, 50, 20]), np.array([10, 40, 25, 25]), 0, quick_cells=64)
    assert sample(range(16, 56))[1] @ np.arange(40) == pytest.approx(12.683730798595924, abs=1e-10)


@pytest.mark.parametrize("size", [0, 5, 16, 1_003])
def test_screen_finds_large_values(size):
    values = np.random.default_rng(size).normal(size=size).astype(np.float32)
    values[::7] = np.nan
    np.testing.assert_array_equal(places_beyond(values, 0.5), np.flatnonzero(np.abs(values) >= 0.5))
