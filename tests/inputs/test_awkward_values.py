"""Values and types that have tripped other tools, for every method and kind of input."""

import datetime
from decimal import Decimal
from fractions import Fraction

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from tests.samples import FEW_DRAWS, METHODS, RANK_METHODS, STATISTIC_ONLY, assert_same, messy_table

NAN = np.nan
X, Y, R = np.array([1.0, 2, 3, 5]), np.array([2.0, 1, 4, 6]), 0.902243638678
EVERY_METHOD = pytest.mark.parametrize("method", METHODS)
pytestmark = pytest.mark.filterwarnings("ignore:Λ is unreliable")


def every_route(x, y, method="pearson", **options):
    """The statistic as a pair, in a table and in a field, each in memory and in tiny pieces."""
    frame = pd.DataFrame({"x": x, "y": y})
    options |= STATISTIC_ONLY
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": True}):
        found = [aa.pair(x, y, method, **options).statistic]
        found.append(frame.assoc.matrix(method, **options).statistic.loc["x", "y"])
        if frame.x.dtype != object:
            parted = dd.from_pandas(frame, npartitions=4).assoc.matrix(method, **options)
            found.append(parted.compute().statistic.loc["x", "y"])
        if isinstance(x, np.ndarray):
            a, b = xr.DataArray(x, dims="time"), xr.DataArray(y, dims="time")
            for field in (a, a.chunk(time=max(2, len(x) // 4))):
                found.append(float(field.assoc.corr(b, method, **options).statistic))
    return np.array(found)


def assert_everywhere(expected, x, y, method="pearson", tolerance=1e-11, **options):
    np.testing.assert_allclose(every_route(x, y, method, **options), expected, tolerance)


@pytest.fixture(scope="module")
def sample():
    """Whole numbers with ties, which every type and offset can hold exactly."""
    x, noise = np.random.default_rng(0).integers(0, 40, (2, 24))
    return x.astype(float), (x + noise).astype(float)


@EVERY_METHOD
def test_flat_columns_give_nan(method):
    assert_everywhere(NAN, np.full(9, 0.1), np.full(9, 0.7), method)
    assert_everywhere(NAN, np.array([0.1] * 9 + [5]), np.array([*range(9), NAN]), method)
    assert_everywhere(NAN, np.arange(9.0), np.full(9, 0.7), method)
    matrix = pd.DataFrame({"flat": 5, "a": range(9)}).assoc.matrix(method)
    assert matrix.statistic.isna().to_numpy().tolist() == [[True, True], [True, False]]
    assert matrix.pvalue.isna().all(axis=None)


def test_a_flat_column_of_any_length():
    assert all(np.isnan(aa.pair([7] * n, range(n), "spearman").statistic) for n in range(2, 400))


def test_spread_in_the_last_bits():
    assert_everywhere(1, np.array([3.0, 5]), np.array([1, 1 + 2.0**-52]), tolerance=0)


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("xi", "hhg")])
def test_a_copy_gives_exactly_one(method):
    for x in (np.array([1.0, 2, 4, 9, 11]), np.random.default_rng(0).lognormal(size=333)):
        assert_everywhere(1, x, x.copy(), method, tolerance=0)


@EVERY_METHOD
@pytest.mark.parametrize(
    ("scale", "offset"), [(2.0**664, 0), (2.0**-664, 0), (1, 1e15), (2.0**1015, 0)]
)
def test_scale_and_offset_change_nothing(method, scale, offset, sample):
    x, y = (values * scale + offset for values in sample)
    expected = aa.pair(*sample, method, **FEW_DRAWS)
    assert_everywhere(expected.statistic, x, y, method)
    assert_same(aa.pair(x, y, method, **FEW_DRAWS), expected, 1e-9)


@pytest.mark.parametrize(("scale", "dtype"), [(1e200, float), (1e-200, float), (1e-25, np.float32)])
def test_huge_and_tiny_values(scale, dtype):
    assert_everywhere(R, (X * scale).astype(dtype), (Y * scale).astype(dtype), tolerance=1e-7)


_DAY = pd.Timedelta(days=1)
TYPES = {
    "float16": lambda v: v.astype(np.float16),
    "long double": lambda v: v.astype(np.longdouble),
    "nullable float": lambda v: pd.array(v, "Float32"),
    "nullable int": lambda v: pd.array(v, "Int16"),
    "huge nullable int": lambda v: pd.array(v, "Int64") + 2**62,
    "huge unsigned": lambda v: pd.array(v, "UInt64") + 2**63,
    "arrow int": lambda v: pd.array(v, "Int64").astype("int64[pyarrow]"),
    "arrow float": lambda v: pd.array(v, "double[pyarrow]"),
    "arrow date": lambda v: (pd.Timestamp(0) + pd.Series(v) * _DAY).astype("date32[pyarrow]"),
    "sparse": pd.arrays.SparseArray,
    "nanoseconds": lambda v: np.datetime64("2020-01-01", "ns") + v.astype("m8[ns]"),
    "zoned dates": lambda v: pd.Timestamp("2020", tz="Europe/Oslo") + pd.Series(v) * _DAY,
    "periods": lambda v: (pd.Timestamp(0) + pd.Series(v) * _DAY).dt.to_period("D"),
    "durations": lambda v: pd.to_timedelta(v, "s"),
    "decimals": lambda v: [None if a != a else Decimal(a) for a in v],
    "mixed objects": lambda v: [pd.NA if a != a else Fraction(a) if a % 2 else a for a in v],
    "huge objects": lambda v: [None if a != a else int(a) + 10**30 for a in v],
    "date objects": lambda v: [
        None if a != a else datetime.date.fromordinal(int(a) + 730_000) for a in v
    ],
}


@pytest.mark.parametrize("method", ["pearson", "kendall", "dcor"])
@pytest.mark.parametrize("kind", TYPES)
def test_every_type_with_a_gap(method, kind, sample):
    x, y = sample[0].copy(), sample[1]
    x[3] = NAN
    assert_everywhere(aa.pair(x, y, method).statistic, TYPES[kind](x), y, method)


def test_wide_integers_keep_their_order():
    x = np.array([-(2**62), 2**62, 2**62 + 1, 2**62 + 2])
    assert_everywhere(1, x, np.arange(4.0), "spearman")
    assert_everywhere(R, X.astype(np.int64) + 2**62, Y)


def test_big_endian_masked_strided_and_read_only_arrays():
    assert aa.pair(X.astype(">f8"), Y.astype(">i8")).statistic == pytest.approx(R)
    frame = pd.DataFrame({"x": X.astype(">f4"), "y": Y.astype(">i4")})
    assert frame.assoc.matrix().statistic.loc["x", "y"] == pytest.approx(R)
    assert frame.assoc.pair("x", "y").statistic == pytest.approx(R)
    assert aa.pair(
        np.ma.masked_equal([1, 2, -9, 3, 5], -9), [2, 1, 9, 4, 6]
    ).statistic == pytest.approx(R)
    frozen = np.repeat([X, Y], 2, axis=1)
    frozen.flags.writeable = False
    assert_everywhere(R, frozen[0, ::-2], frozen[1, ::-2])


def test_gaps_are_dropped_before_ranking():
    x, y = np.array([1, 2, 3, 4, 5, NAN]), np.array([2, 1, NAN, 5, 3, 4])
    assert_everywhere(0.6, x, y, "spearman")
    assert aa.pair(x, y, "spearman").n == 4


@EVERY_METHOD
def test_a_nearly_empty_column_spoils_only_its_own_cells(method):
    frame = messy_table(columns=4)
    found = frame.assign(empty=[NAN] * 39 + [7]).assoc.matrix(method, **STATISTIC_ONLY).statistic
    assert found["empty"].isna().all()
    assert_same(found.iloc[:4, :4], frame.assoc.matrix(method, **STATISTIC_ONLY).statistic)


def test_gaps_at_different_rows():
    x, y = np.array([1, 2, NAN, 3, 5, 7]), np.array([2, 1, 9, 4, 6, NAN])
    assert_everywhere(R, x, y)
    assert (aa.pair(x, y).n, aa.pair(x, y).pvalue) == (4, pytest.approx(0.097756, abs=1e-6))
    assert_everywhere(0.935124085234, x, y, weights=pd.Series([1, 2, 5, 1, 3, 4]))


@EVERY_METHOD
def test_infinity(method, sample):
    x, y = sample
    wild = np.where(x == x.max(), np.inf, x)
    if method in RANK_METHODS:
        assert_everywhere(aa.pair(x, y, method).statistic, wild, y, method)
        return
    with pytest.warns(aa.AssocWarning, match="Infinity in"):
        assert_everywhere(NAN, wild, y, method)
    hidden = np.where(np.isinf(wild), NAN, y)
    with pytest.warns(aa.AssocWarning, match="Infinity in 'x'"):
        assert aa.pair(wild, hidden, method).statistic == pytest.approx(
            aa.pair(x, hidden, method).statistic
        )


@pytest.mark.parametrize("levels", [[30, 10, 20], ["S", "M", "L"]])
def test_declared_order(levels):
    assert_everywhere(1, pd.Categorical(levels, levels, ordered=True), [1, 2, 3], "spearman")


def test_ties():
    assert_everywhere(-0.2, np.array([1, 2, 3, np.inf]), np.array([2, 3, 4, 1]), "spearman")
    assert_everywhere(5 / 6, np.array([1, 1, 2, 3]), np.array([1, 2, 2, 3]), "spearman")
    x, y = [1, 1, 2, 2, 3, 3], [1, 2, 1, 3, 3, 3]
    found = aa.pair(x, y, "kendall", pvalue="asymptotic")
    assert tuple(found) == pytest.approx((0.609272, 0.130832), abs=1e-6)
    assert aa.pair(x, y, "kendall", pvalue="exact").pvalue == pytest.approx(0.2)


def test_exact_tests_at_their_ends():
    assert tuple(aa.pair([1, 2, 3, 4], [2, 4, 1, 3], "kendall", pvalue="exact")) == (0, 1)
    found = aa.pair(range(300), range(300), "kendall", pvalue="exact")
    assert found.statistic == 1
    assert 0 < found.pvalue < 1e-300
    assert aa.pair([1, 2, 3, 4], [10, 20, 30, 50], "spearman").pvalue == pytest.approx(2 / 24)


@pytest.mark.parametrize("y", [range(8), [2, 0, 3, 1, 6, 4, 7, 5]])
def test_row_order_does_not_leak_into_xi(y):
    found = [
        aa.pair([0] * 4 + [1] * 4, y, "xi", rng=seed, **STATISTIC_ONLY).statistic
        for seed in range(800)
    ]
    assert np.mean(found) == pytest.approx(1 / 3, abs=0.02)


def test_distance_correlation_cases():
    x, y = np.tile([0, 1, 4, 6], 25_000), np.tile([5, 0, 9, 2], 25_000)
    assert aa.pair(x, y, "dcor").statistic == pytest.approx(0.593147171378, abs=1e-11)
    x = np.arange(30)
    assert aa.pair(x[:20], x[:20] ** 2, "dcor", pvalue="permutation", n_resamples=99).pvalue == 0.01
    found = aa.pair(x, 2 * x % 19, "dcor_unbiased", pvalue="chi2")
    assert tuple(found) == pytest.approx((-0.0137393, 0.443263), abs=1e-6)


def test_counting_tests():
    frame = pd.DataFrame({"a": range(1, 7), "b": [2, 1, 4, 3, 6, 5], "c": [3, 6, 1, 5, 2, 4]})
    adjusted = frame.assoc.matrix(adjust="bonferroni").pvalue_adjusted
    assert adjusted.loc["a", "b"] == adjusted.loc["b", "a"] == pytest.approx(0.124688, abs=1e-6)


def test_each_measure_has_its_own_interval():
    found = aa.pair(np.arange(12), np.arange(12) ^ 1, "kendall", ci="fisher")
    assert (found.statistic, found.ci_low, found.ci_high) == pytest.approx(
        (9 / 11, 0.6, 0.923), abs=5e-4
    )


@pytest.mark.parametrize("method", ["pearson", "spearman", "dcor"])
def test_empty_and_all_nan_partitions(method):
    base = pd.DataFrame({"x": X, "y": Y})
    parts = [base[:0], base[:2] * NAN, *(base[row : row + 1] for row in range(4)), base[:0]]
    parted = dd.from_delayed(list(map(dask.delayed, parts)), meta=base[:0])
    assert_same(parted.assoc.matrix(method).compute(), base.assoc.matrix(method))


def test_effective_n_on_one_series():
    x, y = [1, 3, 2, 5, 4, 4, 7, 5, 8, 6], [2, 1, 4, 3, 6, 3, 5, 7, 6, 8]
    found = aa.pair(x, y, autocorrelation="ar1")
    assert found.statistic == pytest.approx(0.618603, abs=1e-6)
    assert found.n_effective == pytest.approx(6.456, abs=5e-4)
