"""A column means the same in pandas, xarray and dask, and in every partition."""

from decimal import Decimal

import cftime
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

ROWS = 18
UNITS = ["s", "ms", "us", "ns"]
ORACLES = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
LEVELS = np.random.default_rng(0).permutation(30)


def objects(make):
    return lambda v, unit: pd.Series([None if a != a else make(int(a)) for a in v], dtype=object)


def dates(values, unit):
    return pd.Series(pd.Timestamp("2020") + pd.to_timedelta(values, "s")).dt.as_unit(unit)


# Each holds whole numbers below 30, with gaps, up to a shift and a scale.
COLUMNS = {
    "float32": lambda v, unit: pd.Series(v, dtype="f4"),
    "nullable": lambda v, unit: pd.Series(v).astype("Int8"),
    "wide": lambda v, unit: pd.Series(v).astype("Int64") + 2**62,
    "arrow": lambda v, unit: pd.Series(v).astype("Int64").astype("int64[pyarrow]"),
    "dates": dates,
    "zoned": lambda v, unit: dates(v, unit).dt.tz_localize("Asia/Tokyo"),
    "arrow dates": lambda v, unit: dates(v, unit).astype(f"timestamp[{unit}][pyarrow]"),
    "durations": lambda v, unit: pd.Series(pd.to_timedelta(v, "s")).dt.as_unit(unit),
    "categories": lambda v, unit: pd.Series(
        pd.Categorical.from_codes(np.nan_to_num(v, nan=-1).astype(int), LEVELS, ordered=True)
    ),
    "decimals": objects(Decimal),
    "cftime": objects(lambda day: cftime.Datetime360Day(2000, 2, day + 1)),
}
INDEXES = {
    "integers": lambda unit: pd.Index(np.arange(ROWS) * 3),
    "nullable": lambda unit: pd.Index(range(ROWS), dtype="Int32"),
    "tenths": lambda unit: pd.Index(np.arange(ROWS) / 10, dtype="f4" if unit == "s" else "f8"),
    "text": lambda unit: pd.Index([f"s{row}" for row in range(ROWS)]),
    "dates": lambda unit: pd.date_range("2020", periods=ROWS, unit=unit),
}


@pytest.fixture(autouse=True, scope="module")
def _objects_stay_objects():
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False}):
        yield


def partitioned(parts):
    meta = parts[0].iloc[:0]
    return dd.from_delayed(list(map(dask.delayed, parts)), meta=meta, verify_meta=False)


@settings(max_examples=80)
@given(
    kinds=st.tuples(*[st.sampled_from(list(COLUMNS))] * 2),
    units=st.tuples(*[st.sampled_from(UNITS)] * 4),
    index=st.sampled_from(list(INDEXES)),
    method=st.sampled_from(["pearson", *ORACLES]),
    seed=st.integers(0, 2**16),
)
def test_every_container_gives_one_answer(kinds, units, index, method, seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 30, (2, ROWS)).astype(float)
    values[rng.random(values.shape) < 0.1] = np.nan
    expected = ORACLES[method](*values[:, ~np.isnan(values).any(axis=0)]).statistic

    def table(unit):
        columns = {n: COLUMNS[k](v, unit) for n, k, v in zip("xy", kinds, values, strict=True)}
        return pd.DataFrame(columns).set_axis(INDEXES[index](unit).rename("time"))

    cuts = np.split(rng.permutation(ROWS), np.sort(rng.integers(0, ROWS, 2)))
    parted = partitioned([table(u).iloc[rows] for u, rows in zip(units, cuts, strict=False)])
    frame, other = (table(unit).iloc[rng.permutation(ROWS)] for unit in units[2:])
    data, only = frame.to_xarray(), {"pvalue": None, "ci": None}
    found = {
        "table": frame.assoc.matrix(method, **only).statistic.iloc[0, 1],
        "series": frame.x.assoc.corr(other.y, method, **only).statistic,
        "dataset": data.assoc.matrix(method, **only).statistic[0, 1],
        "fields": data.x.assoc.corr(other.to_xarray().y, method, **only).statistic,
        "field and series": data.x.assoc.corr(other.y, method, **only).statistic,
        "partitions": parted.assoc.pair("x", "y", method, **only).compute().statistic,
        "beside": parted.assoc.corrwith(other.y, method, **only).compute().statistic["x"],
    }
    if isinstance(data.x.dtype, np.dtype):
        lazy = data.x.chunk(time=5).assoc.corr(other.y, method, **only)
        found["chunks"] = lazy.compute().statistic
    found = {route: float(statistic) for route, statistic in found.items()}
    assert found == pytest.approx(dict.fromkeys(found, expected), abs=1e-11)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("step", ["D", "us"])
def test_parquet_files_with_different_date_units(tmp_path, method, step):
    ticks = np.arange(20)
    y = ticks + np.random.default_rng(0).normal(size=20)
    frame = pd.DataFrame({"date": pd.Timestamp("2020") + pd.to_timedelta(ticks, step), "y": y})
    frame[:10].astype({"date": "M8[ns]"}).to_parquet(tmp_path / "0.parquet")
    frame[10:].astype({"date": "M8[us]"}).to_parquet(tmp_path / "1.parquet")
    found = dd.read_parquet(tmp_path).assoc.matrix(method).compute().statistic.iloc[0, 1]
    assert found == pytest.approx(ORACLES[method](ticks, y).statistic, abs=1e-11)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_partitions_that_order_categories_differently_are_refused(method):
    parts = [
        pd.DataFrame({"x": pd.Categorical(list("abc"), list(order), True), "y": [1, 2, 4]})
        for order in ("abc", "cab")
    ]
    with pytest.raises(ValueError, match="'x' has different categories"):
        partitioned(parts).assoc.matrix(method).compute()


def test_a_frame_from_delayed_parts():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(ROWS, 3)))
    found = partitioned([frame[:7], frame[7:]]).assoc.matrix().compute()
    np.testing.assert_allclose(found.statistic, frame.corr())


def test_lazy_dates_in_a_dataset_and_as_a_covariate():
    days, y = np.random.default_rng(0).permuted(np.tile(np.arange(ROWS), (2, 1)), axis=1)
    data = xr.Dataset({"x": ("time", dates(days, "ms").values), "y": ("time", y)}).chunk(time=5)
    assert float(data.assoc.matrix().statistic[0, 1]) == pytest.approx(np.corrcoef(days, y)[0, 1])
    found = data.y.assoc.corr(data.y**2, covariates=data.x).statistic
    assert float(found) == pytest.approx(float(data.y.assoc.corr(y**2, covariates=days).statistic))
