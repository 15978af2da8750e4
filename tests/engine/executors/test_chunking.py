"""Fields chunked along time are regrouped in small pieces."""

import math

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest
import xarray as xr

from assoc_accessor.engine import chunking
from tests.samples import assert_same, messy_field, messy_table


@pytest.mark.parametrize("chunks", [(125, 250, 100), (500, 500, 1)])
def test_joining_a_large_field_keeps_chunks_and_graph_small(chunks):
    joined = chunking.whole_rows(da.zeros((500, 500, 1_500), chunks=chunks))
    assert joined.numblocks[-1] == 1
    assert math.prod(joined.chunksize) * joined.itemsize <= 2**24
    assert len(joined.dask) < 15_000


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 70, "lon": 2}])
def test_cutting_cells_and_merging_rows_change_nothing(monkeypatch, method, chunks):
    monkeypatch.setattr(chunking, "_CHUNK_VALUES", 200)
    field, index = messy_field(steps=150)

    def calls(field, index):
        both = xr.Dataset({"a": field, "b": field**2})
        return [
            field.assoc.corr(index, method, lags=[0, 3]),
            index.assoc.corr(field, method),
            both.a.assoc.corr(both.b, method),
            field.assoc.matrix(method),
            both.assoc.matrix(method),
        ]

    lazy = calls(field.chunk(chunks), index.chunk(time=7))
    for found, expected in zip(lazy, calls(field, index), strict=True):
        assert_same(found.compute(scheduler="synchronous"), expected)


def test_a_sort_with_known_divisions_stays_lazy():
    frame = messy_table()
    with dask.config.set(scheduler=lambda *graph, **options: pytest.fail("computed")):
        lazy = dd.from_pandas(frame, 3).set_index("c0", divisions=[-99, 0, 99]).assoc.matrix()
    np.testing.assert_allclose(lazy.compute().statistic, frame.set_index("c0").corr())
