"""Steps, removals, groups, windows and differences on a real cluster, from real files."""

import dask.dataframe as dd
import xarray as xr

from tests.calls.time.series import field, index
from tests.engine.executors.test_cluster import client  # noqa: F401
from tests.samples import assert_same

MONTHLY = {"step": "month", "remove": ["trend", "season"], "autocorrelation": "ar1"}


def test_a_field_from_zarr(client, tmp_path):  # noqa: F811
    x, y, z = (
        field(gaps=0.02, calendar="360_day"),
        index(),
        field(seed=5, calendar="360_day"),
    )
    x.chunk(time=50, cell=2).to_zarr(tmp_path / "x.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "x.zarr", consolidated=False)["f"]
    for call in (
        lambda f: f.assoc.corr(y, lags=[0, 2], slope="xy", adjust="max", n_resamples=99, **MONTHLY),
        lambda f: f.assoc.trend("kendall", remove="season"),
        lambda f: f.assoc.corr(y, by="time.season", contrast=("DJF", "JJA"), **MONTHLY),
        lambda f: f.assoc.corr(y, "spearman", window=60, min_periods=50, step="month"),
        lambda f: f.assoc.difference(y, z, "kendall", **MONTHLY),
    ):
        assert_same(call(stored).compute(), call(x), 1e-9)


def test_a_table_from_parquet(client, tmp_path):  # noqa: F811
    frame = field(cells=3, gaps=0.02).to_pandas().add_prefix("c").rename_axis(columns=None)
    frame["half"] = frame.index.month // 7
    dd.from_pandas(frame, 3).to_parquet(tmp_path)
    for call in (
        lambda f: f.assoc.matrix("spearman", by="half", adjust="bh").to_frame(),
        lambda f: f.assoc.top(2, "kendall", by="half", contrast=(1, 0)),
        lambda f: f.assoc.difference(("c0", "c1"), ("c0", "c2"), **MONTHLY),
        lambda f: f.assoc.pair("c0", "c1", window="900D", min_periods=12).reset_index(drop=True),
    ):
        assert_same(call(dd.read_parquet(tmp_path)).compute(), call(frame), 1e-9)
