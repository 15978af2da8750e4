"""Jobs larger than memory, on two workers of 1 GB each: ``python -m benchmarks.speed.cluster``."""

import argparse
import contextlib
import os
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client, LocalCluster

import assoc_accessor as aa
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import best_elapsed, best_time, duration, hardware, table

# Each case writes its input, then gives its title, the job to time, and a check of the answer.
Case = tuple[str, Callable[[], object], Callable[[object], None]]


@contextlib.contextmanager
def workers(count: int) -> Iterator[Client]:
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 40}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, memory_limit="1GB", **local) as cluster,
        Client(cluster) as client,
    ):
        yield client


def parquet_spearman(folder: Path, share: float) -> Case:
    parts, names = round(50 * share), [f"c{place}" for place in range(500)]
    for part in range(parts):
        values = np.random.default_rng(part).standard_normal((500, 20_000))
        frame = pd.DataFrame((values + values[0]).T, columns=names)
        frame.to_parquet(folder / f"{part}.parquet", use_dictionary=False)

    def check(matrix: aa.Matrix) -> None:
        two = pd.read_parquet(folder, columns=["c3", "c499"])
        np.testing.assert_allclose(
            matrix.statistic.loc["c3", "c499"], two.corr("spearman").iloc[0, 1]
        )

    title = f"Spearman matrix of Parquet, {20_000 * parts:,} × 500 ({0.08 * parts:.1f} GB)"
    return title, lambda: dd.read_parquet(folder).assoc.matrix("spearman").compute(), check


def zarr_lambda(folder: Path, share: float) -> Case:
    shape = (120, round(1_440 * share), 2_900)
    values = da.random.default_rng(0).standard_normal(shape, chunks=(120, 12, 2_900))
    xr.Dataset({"field": (("time", "lat", "lon"), values)}).to_zarr(
        folder / "in", consolidated=False
    )
    field = xr.open_zarr(folder / "in", consolidated=False).field
    index = field[:, 0, :3].mean("lon").compute()

    def check(_: object) -> None:
        stored = xr.open_zarr(folder / "out", consolidated=False).isel(lat=-1, lon=-1)
        expected = aa.pair(field[:, -1, -1].values, index.values, "lambda")
        np.testing.assert_allclose([stored.statistic, stored.pvalue], tuple(expected))

    size = " × ".join(f"{length:,}" for length in shape)
    title = f"Λ map with p-values, Zarr to Zarr, {size} ({values.nbytes / 1e9:.1f} GB)"
    return (
        title,
        lambda: field.assoc.corr(index, "lambda", ci=None).to_zarr(
            folder / "out", consolidated=False
        ),
        check,
    )


def _map_along_time(folder: Path, share: float, chunks: tuple[int, ...], method: str) -> Case:
    """A field stored as archives are, so that each series is spread over many chunks."""
    shape = (round(1_500 * share), 500, 500)
    values = da.random.default_rng(0).standard_normal(shape, chunks=chunks)
    stored = xr.Dataset({"field": (("time", "lat", "lon"), values)})
    stored.to_zarr(folder / "in", consolidated=False, encoding={"field": {"compressors": None}})
    field = xr.open_zarr(folder / "in", consolidated=False).field
    corner = field[:, -1, -3:].compute()
    index = corner.mean("lon")

    def check(found: xr.Dataset) -> None:
        expected = aa.pair(corner[:, -1].values, index.values, method)
        np.testing.assert_allclose(found.statistic[-1, -1], expected.statistic)
        assert (found.n == len(index)).all()

    size, cut = (" × ".join(f"{length:,}" for length in sizes) for sizes in (shape, chunks))
    title = f"{method.title()} map of Zarr, {size} ({values.nbytes / 1e9:.1f} GB), chunks of {cut}"
    return title, lambda: field.assoc.corr(index, method).compute(), check


def spearman_slabs(folder: Path, share: float) -> Case:
    return _map_along_time(folder, share, (100, 125, 250), "spearman")


def spearman_steps(folder: Path, share: float) -> Case:
    return _map_along_time(folder, share, (1, 500, 500), "spearman")


def pearson_steps(folder: Path, share: float) -> Case:
    return _map_along_time(folder, share, (1, 500, 500), "pearson")


def pearson_to_zarr(folder: Path, share: float) -> Case:
    frame = table(500, round(20_000 * share**0.5))

    def run() -> None:
        frame.assoc.matrix(chunks=500).to_xarray().to_zarr(folder / "out", consolidated=False)

    def check(_: object) -> None:
        stored = xr.open_zarr(folder / "out", consolidated=False).statistic[-1, 0]
        np.testing.assert_allclose(stored, frame[0].corr(frame.iloc[:, -1]))

    width = frame.shape[1]
    return f"Pearson matrix to Zarr, {width:,} × {width:,}, 500 rows", run, check


def zarr_alone(folder: Path, share: float) -> Case:
    """What `pearson_to_zarr` stores, with random numbers in place of its four float fields."""
    shape, rng = (round(20_000 * share**0.5),) * 2, da.random.default_rng(0)
    arrays = {name: rng.random(shape, chunks=500) for name in "abcd"}
    arrays |= {kind: da.ones(shape, dtype=kind, chunks=500) for kind in ("int64", "int8")}
    stored = xr.Dataset({name: (("x", "y"), values) for name, values in arrays.items()})

    def check(_: object) -> None:
        assert xr.open_zarr(folder / "out", consolidated=False).int8[-1, -1] == 1

    title = f"dask alone, writing arrays of that size, {shape[0]:,} × {shape[0]:,}"
    return title, lambda: stored.to_zarr(folder / "out", consolidated=False), check


def adjusted(folder: Path, share: float) -> Case:
    """Most pairs are related, so the correction has nearly as many steps as there are tests."""
    width = round(20_000 * share**0.5)
    both = table(100, 2 * width)
    x, y = both.iloc[:, :width], both.iloc[:, width:]

    def run() -> object:
        found = x.assoc.matrix(other=y, chunks=1_000, ci=None, adjust="bh").to_xarray()
        passed = found.pvalue.where(found.pvalue_adjusted <= 0.05)
        return dask.compute(passed.count().data, passed.max().data)

    def check(found: tuple[int, float]) -> None:
        count, largest = found
        assert 0.999 < largest / (0.05 * count / width**2) <= 1  # where Benjamini-Hochberg stops

    return f'`adjust="bh"` on {width**2:,} Pearson tests', run, check


def strongest(folder: Path, share: float) -> Case:
    frame = table(500, round(50_000 * share))
    frame[7] = frame[7] - 3 * frame[4_321]

    def check(best: pd.DataFrame) -> None:
        assert (len(best), best.x[0], best.y[0]) == (100, 7, 4_321)

    title = f"Top 100 Pearson pairs of {frame.shape[1]:,} columns, 500 rows"
    return title, lambda: frame.assoc.top(100, chunks="auto").compute(), check


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would include the parent's peak from before this process began
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _used(client: Client) -> float:
    """Processor seconds so far, of the workers and of this process, which holds the scheduler."""
    return time.process_time() + sum(client.run(time.process_time).values())


def _measure(case: Callable[[Path, float], Case], share: float) -> tuple[str, float, float, int]:
    with tempfile.TemporaryDirectory() as folder:
        title, run, check = case(Path(folder), share)
        with workers(2) as client:
            before, start, used = client.run(os.getpid), time.perf_counter(), _used(client)
            result = run()
            seconds, used = time.perf_counter() - start, _used(client) - used
            assert client.run(os.getpid) == before, "a worker was restarted"
            peak = max(client.run(_peak_bytes).values())
        check(result)
    return title, seconds, used, peak


def out_of_core(case: Callable[[Path, float], Case], shares: list[float]) -> None:
    first = None
    for share in shares:
        title, *found = _measure(case, share)
        growth = ", ".join(f"{a / b:.1f}×" for a, b in zip(found, first or (), strict=False))
        row(title, *map(duration, found[:2]), f"{found[2] / 1e6:,.0f} MB", growth)
        first = first or found


def second_worker() -> None:
    frame, times = table(1_000, 160), []
    for count in (1, 2):
        with workers(count):
            times.append(best_elapsed(lambda: frame.assoc.matrix("lambda", chunks=20).compute()))
    heading("Default Λ matrix, 1,000 × 160", "One worker", "Two workers", "Ratio", "Target")
    ratio = times[0] / times[1]
    row(*map(duration, times), f"{ratio:.2f}×", "1.7×", met=ratio >= 1.7)


def graph_building() -> None:
    frame = table(200, 100_000)
    heading("Building the graph for 100,000 columns of 200 rows", "Call", "Time")
    for chunks in (500, "auto"):
        seconds, _ = best_time(lambda: frame.assoc.matrix("lambda", chunks=chunks).to_xarray())  # noqa: B023
        row(f"`chunks={chunks!r}`", duration(seconds))


def main() -> None:
    maps = (zarr_lambda, spearman_slabs, spearman_steps, pearson_steps)
    jobs = (parquet_spearman, *maps, pearson_to_zarr, zarr_alone, adjusted, strongest)
    cases = {case.__name__: case for case in jobs}
    extras = {study.__name__: study for study in (second_worker, graph_building)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.cluster", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=[*cases, *extras], default=[*cases, *extras])
    parser.add_argument(
        "--shares", nargs="+", type=float, default=[0.1, 1.0], help="of the full sizes"
    )
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Sending large graph")  # a pandas table has to travel once
    print(hardware())
    for method in ("pearson", "spearman", "lambda"):  # fill the compile cache
        table(120, 8).assoc.matrix(method)
    heading(
        "Two workers of 1 GB", "Job", "Time", "Processor time", "Peak of a worker", "Their growth"
    )
    for name in arguments.cases:
        out_of_core(cases[name], arguments.shares) if name in cases else extras[name]()


if __name__ == "__main__":
    main()
