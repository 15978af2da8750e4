"""A measure from outside the package, with a test of its own, goes down every route."""

from dataclasses import dataclass

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from assoc_accessor.inference import procedures
from assoc_accessor.inference.batch import Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, PERMUTATION
from assoc_accessor.methods.record import Measure, Method

CODE = 40


def signs(data):
    return np.sign(data - np.median(data, axis=1, keepdims=True))


def quadrant_counts(batch):
    products = batch.x.prepared[batch.pairs.ix] * batch.y.prepared[batch.pairs.iy]
    agree, counted = (products > 0).sum(axis=1), (products != 0).sum(axis=1)
    return np.array([2 * agree / np.where(counted, counted, np.nan) - 1, agree, counted])


def sign_test(batch):
    agree, counted = batch.estimate("_agree"), batch.estimate("_counted")
    return 2 * stats.binom.cdf(np.minimum(agree, counted - agree), counted, 0.5)


@dataclass(frozen=True)
class Blomqvist(Measure):
    def _method(self, options):
        own = procedures.Test("sign", sign_test, procedures.Needs.STATISTIC, code=CODE)
        return Method(
            name="blomqvist",
            symbol="β",
            detects="agreement about the medians",
            cost="n",
            bounds=(-1.0, 1.0),
            estimator=Estimator(
                prepare=signs,
                compute=quadrant_counts,
                estimates=("statistic", "_agree", "_counted"),
                seconds=lambda n: 1e-8 * n,
                signed=True,
            ),
            tests=procedures.Menu(own, PERMUTATION, auto="sign"),
            intervals=procedures.Menu(BOOTSTRAP, auto="bootstrap"),
        )


def table():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(90, 3)) + rng.normal(size=(90, 1))
    values[rng.random(values.shape) < 0.05] = np.nan
    return pd.DataFrame(values, columns=list("abc")).assign(site=rng.choice(["north", "south"], 90))


def naive(rows, x, y):
    rows = rows[[x, y]].dropna()
    products = np.sign(rows - rows.median()).prod(axis=1)
    agree, counted = int((products > 0).sum()), int((products != 0).sum())
    return 2 * agree / counted - 1, stats.binomtest(agree, counted).pvalue


def as_matrix(frame, **keywords):
    matrix = frame.assoc.matrix(Blomqvist(), by="site", n_resamples=50, **keywords)
    assert set(matrix.compute().test["c"].dropna()) == {"sign"}
    return matrix.to_xarray().sel(y="c").rename(x="cell")


def as_map(frame, chunks=None):
    field = xr.DataArray(frame[["a", "b"]], dims=["time", "cell"])
    field = field.assign_coords(site=("time", frame.site.to_numpy(str)))
    series = xr.DataArray(frame.c, dims="time")
    field = field.chunk(chunks) if chunks else field
    return field.assoc.corr(series, Blomqvist(), dim="time", by="site", n_resamples=50)


ROUTES = {
    "table": as_matrix,
    "table in chunks": lambda frame: as_matrix(frame, chunks=2),
    "dask table": lambda frame: as_matrix(dd.from_pandas(frame, npartitions=3)),
    "field": as_map,
    "dask field": lambda frame: as_map(frame, {"cell": 1, "time": 30}),
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_measure_with_its_own_test_runs_by_groups(route):
    frame = table()
    result = ROUTES[route](frame)
    assert (result.pvalue.chunks is None) == (route in ("table", "field"))
    result = result.compute()
    flags = result.test.attrs
    names = dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))
    assert names[CODE] == "sign"
    for site, rows in frame.groupby("site"):
        for column in "ab":
            cell = result.sel(site=site, cell=column)
            np.testing.assert_allclose([cell.statistic, cell.pvalue], naive(rows, column, "c"))
            assert cell.test == CODE
            assert cell.ci_low < cell.statistic < cell.ci_high


def test_a_lone_pair_and_a_list_of_pairs_name_the_test():
    frame = table().drop(columns="site")
    assert frame.assoc.pair("a", "b", Blomqvist(), ci=None).test == "sign"
    assert set(frame.assoc.top(2, Blomqvist(), ci=None).test) == {"sign"}


@pytest.mark.parametrize("code", [0, 5, 128])
def test_a_missing_or_taken_code_is_refused(code):
    with pytest.raises(ValueError, match="needs a code of its own"):
        procedures.Test("sign", sign_test, code=code)
