"""dask input and chunks=, on the local scheduler."""

from collections import Counter

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.utils import key_split

import assoc_accessor as aa
from assoc_accessor.engine import jobs, tiling
from assoc_accessor.engine.executors import tile_graph
from tests.samples import FEW_DRAWS, METHODS, assert_same, messy_field, messy_table


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def table_calls(frame, method, **chunks):
    options = {"adjust": "bh", **FEW_DRAWS}
    return [
        frame.assoc.matrix(method, **chunks, **options),
        frame.assoc.top(3, method, **chunks, **options),
        frame[["c0", "c4"]].assoc.matrix(
            method, other=frame[["c1", "c2", "c5"]], **chunks, **options
        ),
    ]


def field_calls(field, index, method):
    options = {"adjust": "holm", **FEW_DRAWS}
    dataset = xr.Dataset({"a": field, "b": field**2 + index})
    return [
        field.assoc.corr(index, method, lags=[0, 2], **options),
        index.assoc.corr(field, method, **options),
        dataset.a.assoc.corr(dataset.b, method, **options),
        field.assoc.matrix(method, **options),
        dataset.assoc.corr(index, method, **options),
        dataset.assoc.matrix(method, **options),
    ]


def assert_all_same(lazy, expected):
    for found, wanted in zip(lazy, expected, strict=True):
        assert dask.is_dask_collection(found)
        assert_same(found.compute(), wanted)


@pytest.mark.parametrize("method", ["pearson", "lambda"])
def test_building_computes_nothing(method):
    def refuse(*graph, **options):
        raise AssertionError("computed while building")

    frame, (field, index) = messy_table(), messy_field()
    with dask.config.set(scheduler=refuse):
        parted = dd.from_pandas(frame.assign(text="a"), npartitions=3)
        matrix = table_calls(frame, method, chunks=2)[0]
        built = [matrix.to_xarray(), matrix.to_frame(), matrix.pvalue, *table_calls(parted, method)]
        built += [parted.assoc.corrwith(frame.c0, method), parted.assoc.pair("c0", "c1", method)]
        built += field_calls(field.chunk(time=7, lat=1), index.chunk(time=11), method)
        assert "Lazy" in repr(matrix)
    assert all(map(dask.is_dask_collection, built))


@pytest.mark.parametrize("method", METHODS)
def test_tables_give_the_in_memory_answer(method):
    frame = messy_table()
    expected = table_calls(frame, method)
    assert_all_same(table_calls(frame, method, chunks=4), expected)
    parted = dd.from_pandas(frame, npartitions=3)
    assert_all_same(table_calls(parted, method, chunks=2), expected)
    calls = [
        lambda f: f.assoc.corrwith("c5", method, **FEW_DRAWS),
        lambda f: f.assoc.corrwith(frame.c2[30:5:-1], method, **FEW_DRAWS),
        lambda f: f.assoc.pair("c1", "c5", method, **FEW_DRAWS),
    ]
    assert_all_same([call(parted) for call in calls], [call(frame) for call in calls])


@pytest.mark.parametrize(
    ("method", "chunks"),
    [
        ("pearson", {"lon": 2}),
        ("pearson", {"time": 1}),
        *((m, {"time": 7, "lat": 1}) for m in METHODS),
    ],
)
def test_fields_give_the_in_memory_answer(method, chunks):
    field, index = messy_field()
    assert_all_same(
        field_calls(field.chunk(chunks), index, method), field_calls(field, index, method)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w", "covariates": ["c2", "c4"]},
        {"autocorrelation": "ar1"},
        {"pvalue": "permutation", "ci": "bootstrap", "block_size": 4, **FEW_DRAWS},
        {"min_periods": 38, "alternative": "less"},
    ],
)
def test_options_reach_the_tiles(options):
    frame = messy_table().assign(w=np.arange(40) % 5)
    expected = frame.assoc.matrix(**options)
    assert_same(frame.assoc.matrix(chunks="auto", **options).compute(), expected)
    assert_same(dd.from_pandas(frame, npartitions=4).assoc.matrix(**options).compute(), expected)


def test_lazy_pattern_correlation():
    field = messy_field()[0]
    options = {"dim": ["lat", "lon"], "weights": np.cos(np.deg2rad(field.lat))}
    options["autocorrelation"] = "spatial"
    lazy = field.chunk(time=9, lon=2).assoc.corr(field[0].chunk(), **options)
    assert_same(lazy.compute(), field.assoc.corr(field[0], **options))


def counted(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a: calls.append(a) or original(*a))
    return calls


@pytest.mark.parametrize(("method", "tiles"), [("kendall", 6), ("xi", 9)])
def test_blocks_are_prepared_once_and_tiles_computed_once(monkeypatch, tmp_path, method, tiles):
    prepared = counted(monkeypatch, tile_graph, "prepare_block")
    computed = counted(monkeypatch, tiling, "tile_fields")
    lazy = messy_table().assoc.matrix(method, chunks=2, adjust="bh")
    lazy.compute()
    assert (len(prepared), len(computed)) == (3, tiles)
    lazy.to_xarray().to_zarr(tmp_path / "m.zarr", consolidated=False)
    assert (len(prepared), len(computed)) == (6, 2 * tiles)


def test_an_index_is_prepared_once_for_a_whole_map(monkeypatch):
    field, index = messy_field()
    calls = [counted(monkeypatch, module, "prepare_block") for module in (jobs, tile_graph)]
    field.chunk(lon=1).assoc.corr(index, "spearman").compute()
    assert [len(values) for _, values, _ in calls[0] + calls[1]] == [2, 2, 2, 1]


def test_keys_are_readable_and_deterministic():
    def keys(**options):
        return set(messy_table().assoc.matrix("kendall", chunks=3, **options).__dask_graph__())

    assert keys() == keys() != keys(rng=1)
    names = Counter(map(key_split, keys()))
    assert (names["assoc-columns"], names["assoc-kendall-prepare"]) == (2, 2)
    assert all(name.startswith("assoc-") for name in names)


class LargestFrame(Callback):
    size = 0

    def _posttask(self, key, result, *state):
        if isinstance(result, pd.DataFrame):
            self.size = max(self.size, result.size)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_parquet_is_never_gathered_whole(tmp_path, method):
    frame = messy_table(400, 16)
    dd.from_pandas(frame, npartitions=8).to_parquet(tmp_path)
    with LargestFrame() as largest:
        found = dd.read_parquet(tmp_path).assoc.matrix(method, chunks=2).compute()
    assert 0 < largest.size <= frame.size / 4
    assert_same(found, frame.assoc.matrix(method))


def test_a_shuffled_frame_keeps_its_rows_together():
    frame = messy_table(200)
    shuffled = dd.from_pandas(frame, npartitions=4).shuffle("c1")
    assert_same(shuffled.assoc.matrix("kendall", chunks=1).compute(), frame.assoc.matrix("kendall"))


def test_text_and_infinity_warn_when_computed():
    frame = messy_table().assign(text="1,5", wild=lambda f: f.c0.where(f.c0 < 1, np.inf))
    for method in ("pearson", "dcor"):
        lazy = dd.from_pandas(frame, npartitions=2).assoc.matrix(method)
        assert list(lazy.skipped) == ["text"]
        with pytest.warns(aa.AssocWarning) as caught:
            assert lazy.compute().statistic["wild"].isna().all()
        messages = " ".join(str(warning.message) for warning in caught)
        assert 'decimal=","' in messages
        assert "Infinity in 'wild'" in messages


def test_nothing_shared_is_an_error_when_computed():
    lazy = dd.from_pandas(messy_table(), npartitions=2).assoc.corrwith(pd.Series([1, 2], [98, 99]))
    with pytest.raises(ValueError, match="no label in common"):
        lazy.compute()


def test_a_matrix_too_large_for_memory_is_refused_at_once():
    wide = pd.DataFrame(np.zeros((3, 200_000)))
    with pytest.raises(MemoryError, match=r"200,000 × 200,000.*GB.*chunks=.*top"):
        wide.assoc.matrix()
    with pytest.raises(MemoryError, match="200,000 × 200,000"):
        wide.assoc.matrix(chunks=20_000).compute()


def test_partitions_that_restart_their_index_are_not_matched_with_a_series(tmp_path):
    frame = messy_table()
    frame.to_csv(tmp_path / "table.csv", index=False)
    parted = dd.read_csv(tmp_path / "table.csv", blocksize=1_500)
    for lazy in (
        parted.assoc.corrwith(frame.c0),
        parted.assoc.pair("c0", "c1", covariates=frame.c2),
    ):
        with pytest.raises(ValueError, match="in several partitions"):
            lazy.compute()
    assert_same(parted.assoc.corrwith(parted.c0).compute(), frame.assoc.corrwith(frame.c0))


def test_lazy_covariates_stay_lazy():
    field, index = messy_field()
    with dask.config.set(scheduler=lambda *graph, **options: pytest.fail("computed")):
        given = {"covariates": (index**2).chunk(time=7), "weights": abs(index).chunk()}
        lazy = [field.assoc.corr(index, lags=[1], **given), field.assoc.matrix(**given)]
    given = {name: series.compute() for name, series in given.items()}
    assert_all_same(lazy, [field.assoc.corr(index, lags=[1], **given), field.assoc.matrix(**given)])


def test_uneven_chunks_still_write_to_zarr(tmp_path):
    values = np.random.default_rng(0).normal(size=(12, 3, 7, 5))
    field = xr.DataArray(values, dims=["time", "level", "lat", "lon"])
    mixed = xr.Dataset({"a": field.chunk(lat=3), "b": field.chunk(lat=2) ** 2})
    results = [
        mixed.a.assoc.corr(mixed.b),
        mixed.a.assoc.matrix(),
        mixed.assoc.corr(field[:, 0, 0, 0]),
    ]
    for place, lazy in enumerate(results):
        lazy.to_zarr(tmp_path / str(place), consolidated=False)
        assert_same(xr.open_zarr(tmp_path / str(place), consolidated=False).load(), lazy.compute())


def test_a_lazy_matrix_can_be_persisted():
    frame = messy_table()
    (kept,) = dask.persist(frame.assoc.matrix(chunks=4, adjust="bh"))
    assert_all_same([kept], [frame.assoc.matrix(adjust="bh")])
