"""The graphs that keep large jobs small give the answers of the plain ones."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import false_discovery_control

import assoc_accessor  # noqa: F401
from assoc_accessor.engine.corrections import lazy as lazy_family
from assoc_accessor.engine.executors import rank_products
from assoc_accessor.inference import adjustment
from assoc_accessor.inputs.adapters.dask import columns as dask_columns


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(lazy_family, "_TESTS_AT_ONCE", 150)
    monkeypatch.setattr(adjustment, "_CORNERS_IN_CACHE", 30)
    monkeypatch.setattr(dask_columns, "_STREAMED_WIDTH", 16)
    with dask.config.set(scheduler="sync"):
        yield


def by_definition(pvalues, kind):
    if kind in ("bh", "by"):
        return false_discovery_control(pvalues, method=kind)
    if kind == "bonferroni":
        return np.minimum(pvalues * pvalues.size, 1)
    own = pvalues * (pvalues >= pvalues[:, None]).sum(axis=1)
    return np.minimum([own[pvalues <= p].max() for p in pvalues], 1)


@pytest.mark.parametrize("kind", ["bh", "by", "holm", "bonferroni"])
@pytest.mark.parametrize("method", ["pearson", "kendall", "xi"])  # distinct, tied, not symmetric
def test_lazy_adjustment_follows_its_definition(method, kind):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(25, 45)) + rng.normal(size=(25, 1)) * np.arange(45) / 15)
    frame[3] = 1.0
    lazy = frame.assoc.matrix(method, chunks=7, pvalue="asymptotic", ci=None, adjust=kind)
    found = lazy.compute()
    tests = found.to_frame().dropna()
    expected = by_definition(tests.pvalue.to_numpy(), kind)
    np.testing.assert_allclose(tests.pvalue_adjusted, expected, rtol=1e-13)
    assert found.pvalue_adjusted.isna().equals(found.pvalue.isna())
    assert method == "xi" or found.pvalue_adjusted.equals(found.pvalue_adjusted.T)


def test_no_task_holds_much_of_the_family(monkeypatch):
    rng, sizes, distinct = np.random.default_rng(1), [], lazy_family._distinct
    monkeypatch.setattr(lazy_family, "_distinct", lambda p: sizes.append(p.size) or distinct(p))
    field = xr.DataArray(rng.normal(size=(30, 40, 50)), dims=["time", "lat", "lon"])
    fields = xr.Dataset({"a": field, "same": field, "empty": field * np.nan})
    index = field[:, 0].mean("lon")
    lazy = fields.chunk(lat=2).assoc.corr(index, adjust="bh").compute()
    xr.testing.assert_allclose(lazy, fields.assoc.corr(index, adjust="bh"), rtol=1e-12)
    assert 0 < max(sizes) < 300


@pytest.mark.parametrize("options", [{}, {"pvalue": None, "ci": None}, {"alternative": "less"}])
@pytest.mark.parametrize("awkward", [False, True])
def test_tall_spearman_sums_products_of_ranks(monkeypatch, tmp_path, awkward, options):
    rng, tiles, tile_fields = np.random.default_rng(2), [], rank_products.tile_fields
    monkeypatch.setattr(rank_products, "tile_fields", lambda *a: tiles.append(1) or tile_fields(*a))
    values = rng.normal(size=(300, 37)) + rng.normal(size=(300, 1))
    values[:, 5] = 2.0
    if awkward:
        values[:9, 2], values[:, 20], values[:, 36] = np.nan, values[:, 20].round(), -values[:, 8]
        values[:, 11] = values[:, 30] + 0.1 * values[:, 11]
    frame = pd.DataFrame(values).rename(columns=str)
    dd.from_pandas(frame, npartitions=5).to_parquet(tmp_path)
    found = dd.read_parquet(tmp_path).assoc.matrix("spearman", **options).compute()
    expected = frame.assoc.matrix("spearman", **options)
    xr.testing.assert_allclose(found.to_xarray(), expected.to_xarray(), rtol=1e-11, atol=0)
    assert 0 < len(tiles) < 45 if awkward else not tiles  # of 190


def test_tall_spearman_reads_the_rows_for_a_robust_interval():
    frame = pd.DataFrame(np.random.default_rng(2).standard_t(3, (300, 37))).rename(columns=str)
    found = dd.from_pandas(frame, npartitions=5).assoc.matrix("spearman", ci="robust").compute()
    expected = frame.assoc.matrix("spearman", ci="influence")
    np.testing.assert_allclose(found.ci_low, expected.ci_low, rtol=1e-9)
