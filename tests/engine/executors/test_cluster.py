"""A real LocalCluster of two worker processes, on loopback."""

import os
import signal

import dask
import dask.dataframe as dd
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

import assoc_accessor as aa
from tests.samples import FEW_DRAWS, METHODS, assert_same, messy_field, messy_table


def two_workers(**options):
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with two_workers() as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_in_memory_result(client, method, tmp_path):
    frame, (field, index) = messy_table(), messy_field()
    drawn = "bootstrap" if "bootstrap" in aa.methods().intervals[method] else "auto"
    options = {"pvalue": "permutation", "ci": drawn, **FEW_DRAWS}
    expected = frame.assoc.matrix(method, **options)
    for chunks in (1, 4):
        assert_same(frame.assoc.matrix(method, chunks=chunks, **options).compute(), expected)
    dd.from_pandas(frame, npartitions=3).to_parquet(tmp_path)
    parted = dd.read_parquet(tmp_path)
    assert_same(parted.assoc.matrix(method, chunks=3, **options).compute(), expected)
    best = parted.assoc.top(2, method, chunks=3, **FEW_DRAWS)
    assert_same(best.compute(), frame.assoc.top(2, method, **FEW_DRAWS))
    lazy = field.chunk(time=11, lon=2).assoc.corr(index, method, **FEW_DRAWS)
    assert_same(lazy.compute(), field.assoc.corr(index, method, **FEW_DRAWS))


def test_a_matrix_streams_to_zarr(client, tmp_path):
    frame = messy_table(columns=11)
    lazy = frame.assoc.matrix("spearman", chunks=4, adjust="bh")
    lazy.to_xarray().to_zarr(tmp_path / "m.zarr", consolidated=False)
    expected = frame.assoc.matrix("spearman", adjust="bh")
    assert_same(xr.open_zarr(tmp_path / "m.zarr", consolidated=False).load(), expected.to_xarray())
    assert_same(client.compute(lazy).result(), expected)


def assert_shuffles_peer_to_peer(collection):
    assert any("barrier" in str(key) for key in collection.__dask_graph__())


REGROUPINGS = {
    "merge": lambda f: f[["key", "c0", "c1"]].merge(f[["key", "c2", "c3"]], on="key"),
    "set_index": lambda f: f.set_index("c2"),
    "sort_values": lambda f: f.sort_values("c2"),
    "shuffle": lambda f: f.shuffle("c1") if isinstance(f, dd.DataFrame) else f,
}


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("step", REGROUPINGS)
@pytest.mark.slow
def test_a_regrouped_frame_is_read_in_every_way(client, step, method, tmp_path):
    source = messy_table(60).drop(columns=["c4", "c5"]).assign(key=np.arange(60))
    frame, parted = map(REGROUPINGS[step], (source, dd.from_pandas(source, npartitions=3)))
    options = {"pvalue": "asymptotic", "ci": "fisher", "adjust": "bh"}
    lazy, expected = (table.assoc.matrix(method, **options) for table in (parted, frame))
    assert_shuffles_peer_to_peer(lazy)
    assert_same(lazy.compute(), expected)
    assert_same(client.compute(lazy).result(), expected)
    assert_same(dask.persist(lazy)[0].pvalue.compute(), expected.pvalue)
    assert_same(lazy.pvalue.compute(), expected.pvalue)
    assert_same(lazy.to_frame().compute(), expected.to_frame())
    assert_same(dask.compute(lazy.n, lazy.pvalue_adjusted)[1], expected.pvalue_adjusted)
    lazy.to_xarray().to_zarr(tmp_path / "m.zarr", consolidated=False)
    assert_same(xr.open_zarr(tmp_path / "m.zarr", consolidated=False).load(), expected.to_xarray())
    for call in (
        lambda f: f.assoc.top(2, method, **options),
        lambda f: f.assoc.corrwith("c0", method, **options),
        lambda f: f.assoc.corrwith(f.c0**2, method, **options),
        lambda f: f.assoc.pair("c0", "c3", method, **options),
        lambda f: f.assoc.pair("c0", "c3", method, weights=f.key + 1, **options),
    ):
        assert_same(call(parted).compute(), call(frame))


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.slow
def test_a_field_out_of_a_peer_to_peer_rechunk(client, method, tmp_path):
    values = np.random.default_rng(0).normal(size=(120, 24, 24))
    field = xr.DataArray(values, dims=["time", "lat", "lon"])
    moved = field.chunk(time=1).chunk(time=-1, lat=2, lon=4)
    assert_shuffles_peer_to_peer(moved)
    lazy, expected = (f.assoc.corr(f.mean(["lat", "lon"]), method) for f in (moved, field))
    lazy.to_zarr(tmp_path / "map.zarr", consolidated=False)
    assert_same(xr.open_zarr(tmp_path / "map.zarr", consolidated=False).load(), expected)
    field = field[:40, :4, :4]
    with dask.config.set({"array.rechunk.method": "p2p"}):  # dask's own choice for larger fields
        moved = field.chunk(time=10).chunk(time=-1, lat=2, lon=2)
    assert_shuffles_peer_to_peer(moved)
    for call in (
        lambda f: f.assoc.corr(f[:, 0, 0], method, lags=[0, 1], adjust="bh"),
        lambda f: f.assoc.corr(f**2, method, covariates=f.mean(["lat", "lon"])),
        lambda f: f.assoc.matrix(method, weights=abs(f).mean(["lat", "lon"])),
        lambda f: xr.Dataset({"a": f, "b": f**2}).assoc.matrix(method),
    ):
        assert_same(call(moved).compute(), call(field))
    lazy, expected = (f.assoc.corr(f.mean(["lat", "lon"]), method) for f in (moved, field))
    assert_same(lazy.persist().compute(), expected)
    np.testing.assert_allclose(lazy.pvalue.values, expected.pvalue)


def test_a_function_travels_to_workers_and_runs_on_one_thread(client):
    def threads(x, y):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    found = messy_table().assoc.matrix(threads, chunks=3, pvalue=None, ci=None).compute()
    assert (found.statistic == 1).all(axis=None)


def test_a_worker_s_warning_reaches_the_client(client):
    frame = messy_table().assign(wild=np.inf)
    with pytest.warns(aa.AssocWarning, match="Infinity in 'wild'"):  # noqa: PT031
        frame.assoc.matrix(chunks=3).compute()
        client.submit(int, pure=False).result()  # the warning travels ahead of this reply


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_killing_a_worker_changes_nothing(client, tmp_path):
    frame, marker = messy_table(columns=8), tmp_path / "killed"
    fatal, home = frame.c3.to_numpy(), os.getpid()

    def killing(x, y):
        if os.getpid() != home and np.array_equal(x, fatal) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.corrcoef(x, y)[0, 1]

    found = frame.assoc.matrix(killing, chunks=2, n_resamples=19).compute()
    assert marker.exists()
    assert_same(found, frame.assoc.matrix(killing, n_resamples=19))


@pytest.mark.slow
def test_two_workers_fill_an_empty_cache_at_once(tmp_path):
    frame = messy_table()
    expected = frame.assoc.matrix("kendall")
    with two_workers(env={"NUMBA_CACHE_DIR": str(tmp_path)}) as cluster, Client(cluster) as fresh:
        # Run on both at the same moment, so that both compile and both save.
        for found in fresh.run(lambda: aa.pair(frame.c0, frame.c5, "kendall")).values():
            assert found.statistic == expected.statistic.loc["c0", "c5"]
        assert_same(frame.assoc.matrix("kendall", chunks=1).compute(), expected)
    assert list(tmp_path.rglob("*kendall_pairs*.nbc"))
