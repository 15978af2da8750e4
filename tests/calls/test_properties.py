"""What must hold for any data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assoc_accessor as aa
from tests.samples import (
    METHODS,
    RANK_METHODS,
    STATISTIC_ONLY,
    assert_has_fields,
    assert_same,
    cell,
)

pytestmark = [
    pytest.mark.parametrize("method", METHODS),
    pytest.mark.filterwarnings("ignore:Λ is unreliable"),
]
DRAWS = {"n_resamples": 19}


@st.composite
def tables(draw):
    """Three columns of whole numbers, from nearly flat to free of ties, some with gaps."""
    rows = draw(st.integers(0, 7) | st.integers(11, 40))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    levels = draw(st.lists(st.sampled_from([1, 2, 5, 30, 10**6]), min_size=3, max_size=3))
    values = rng.integers(levels, size=(rows, 3)).astype(float)
    values[:, 1] += draw(st.sampled_from([0, 1, -2])) * values[:, 0]
    values[rng.random(values.shape) < draw(st.sampled_from([0, 0.2]))] = np.nan
    return pd.DataFrame(values, columns=list("abc"))


def statistic(x, y, method):
    return aa.pair(np.asarray(x), np.asarray(y), method, **STATISTIC_ONLY).statistic


def close(expected):
    # A square root near 0 turns rounding of 1e-16 into 1e-8.
    return pytest.approx(expected, rel=1e-9, abs=1e-7, nan_ok=True)


@given(frame=tables())
def test_results_stay_in_range_and_inputs_are_unchanged(method, frame):
    before = frame.copy()
    matrix = frame.assoc.matrix(method, adjust="holm", **DRAWS)
    low, high = aa.methods().range[method]
    for values in (matrix.statistic, matrix.ci_low, matrix.ci_high):
        assert not ((values < low) | (values > high)).any(axis=None)
    assert not (matrix.ci_low > matrix.ci_high).any(axis=None)
    assert not ((matrix.pvalue <= 0) | (matrix.pvalue > matrix.pvalue_adjusted)).any(axis=None)
    assert frame.equals(before)


@given(frame=tables())
def test_a_cell_is_the_pair_with_its_gaps_dropped(method, frame):
    expected = frame[["a", "b"]].dropna().assoc.pair("a", "b", method, **DRAWS)
    assert_has_fields(cell(frame.assoc.matrix(method, **DRAWS), "a", "b"), expected, 1e-9)


@given(frame=tables(), chunks=st.integers(1, 3))
def test_any_chunking_equals_none(method, frame, chunks):
    lazy = frame.assoc.matrix(method, chunks=chunks, **DRAWS)
    assert_same(lazy.compute(scheduler="synchronous"), frame.assoc.matrix(method, **DRAWS), 1e-9)


@given(frame=tables())
def test_symmetry(method, frame):
    method = aa.Xi(symmetric=True) if method == "xi" else method
    assert statistic(frame.a, frame.b, method) == close(statistic(frame.b, frame.a, method))


@given(frame=tables())
def test_row_order_changes_nothing(method, frame):
    frame = frame.drop_duplicates("a") if method == "xi" else frame  # it breaks ties at random
    shuffled = frame.sample(frac=1, random_state=0)
    assert statistic(shuffled.a, shuffled.b, method) == close(statistic(frame.a, frame.b, method))


@given(frame=tables(), slope=st.integers(1, 9), shift=st.integers(-(10**6), 10**6))
def test_increasing_maps_change_nothing(method, frame, slope, shift):
    mapped = slope * frame.a + shift
    mapped = np.cbrt(mapped) if method in RANK_METHODS else mapped
    assert statistic(mapped, frame.b, method) == close(statistic(frame.a, frame.b, method))
