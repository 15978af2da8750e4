"""Pattern correlations, fields as covariates and weights, and the maximum-statistic correction."""

import dask.dataframe as dd
import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import assoc_accessor as aa
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.draws import permutation_rows
from tests.calls.time.series import field, index, rejected
from tests.samples import assert_has_fields, assert_same, grid_cell

MAP = ["lat", "lon"]


def smooth_maps(count, seed, shape=(30, 60), width=3):
    noise = np.random.default_rng(seed).normal(size=(count, shape[0] + 20, shape[1] + 20))
    coords = {"lat": 2.0 * np.arange(shape[0]), "lon": (300 + 2.0 * np.arange(shape[1])) % 360}
    return xr.DataArray(
        gaussian_filter(noise, (0, width, width))[:, 10:-10, 10:-10], coords, ["run", *MAP]
    )


def test_the_effective_number_of_cells():
    x, y = smooth_maps(2, 0, (9, 12), 1), smooth_maps(2, 1, (9, 12), 1)
    x[0, 3:5, 4:7] = np.nan
    found = x.assoc.corr(y, dim=MAP, autocorrelation="spatial")
    for run in range(2):
        cells = np.argwhere(x[run].notnull().values)
        a, b = ((v - v.mean()) / v.std() for v in (f.values[run][*cells.T] for f in (x, y)))
        apart, total = cells[:, None] - cells, 0.0
        for h in np.ndindex(7, 9):
            i, j = (apart == np.subtract(h, (3, 4))).all(axis=2).nonzero()
            total += i.size * np.mean(a[i] * a[j]) * np.mean(b[i] * b[j])
        assert found.n_effective[run] == pytest.approx(1 + len(cells) ** 2 / total)
    assert_same(x.chunk(lat=4).assoc.corr(y, dim=MAP, autocorrelation="spatial").compute(), found)


def test_smooth_maps_hold_their_level_or_warn():
    x, y = smooth_maps(600, 0), smooth_maps(600, 1)
    assert 0.03 < rejected(x.assoc.corr(y, dim=MAP, autocorrelation="spatial")) < 0.07
    with pytest.warns(aa.AssocWarning, match='Since neighbouring.*autocorrelation="spatial"'):
        assert rejected(x.assoc.corr(y, dim=MAP)) > 0.5
    with pytest.warns(aa.AssocWarning, match="If neighbouring"):
        x.chunk().assoc.corr(y, dim=MAP)
    x.assoc.corr(y, dim=MAP, pvalue=None, ci=None)
    x[:3].assoc.corr(smooth_maps(3, 2, width=0), dim=MAP)


def test_spatial_needs_a_regular_map():
    x = smooth_maps(2, 0)
    with pytest.raises(ValueError, match=r"'lat' is not evenly spaced.*interp"):
        x.assign_coords(lat=x.lat**2).assoc.matrix(dim=MAP, autocorrelation="spatial")
    with pytest.raises(ValueError, match="over two dims"):
        x.assoc.corr(x, dim="lon", autocorrelation="spatial")
    with pytest.raises(ValueError, match="over two dims"):
        x[0].to_pandas().assoc.matrix(autocorrelation="spatial")
    with pytest.raises(ValueError, match='autocorrelation="spatial"'):
        x.assoc.corr(x, dim=MAP, autocorrelation="ar1")


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize(
    "options", [{}, {"remove": "season", "autocorrelation": "ar1", "step": "month"}]
)
def test_each_cell_has_its_own_covariates_and_weights(method, options):
    x, z, w = (
        field(60, 4, seed=seed, gaps=0.03).assign_coords(cell=list("abcd")) for seed in range(3)
    )
    y, shared, w = index(60), index(60, seed=7), abs(w)

    def call(x, z):
        return x.assoc.corr(y, method, covariates=[z[:, ::-1], shared], weights=w.T, **options)

    found = call(x, z)
    for cell in range(4):
        given = {"covariates": [z[:, cell].to_pandas(), shared.to_pandas()], "weights": w[:, cell]}
        pair = aa.pair(x[:, cell], y, method, **given, **options)
        assert_has_fields(grid_cell(found, cell=cell), pair)
    assert_same(call(x.chunk(time=25, cell=3), z.chunk(time=20, cell=2)).compute(), found)
    assert_same(call(x, z.chunk(cell=1)).compute(), found)
    both = xr.Dataset({"x": x, "y": y}).assoc.matrix(
        method, covariates=[z, shared], weights=w, **options
    )
    np.testing.assert_allclose(both.statistic[0, 1], found.statistic)
    with pytest.raises(ValueError, match="may vary only along 'time'"):
        x.assoc.matrix(covariates=z)


def naive_step_down(x, y, draws):
    def strengths(y):
        return np.array([abs(c.corr(y)) * c.count() ** 0.5 for _, c in x.items()])

    observed = strengths(y)
    orders = permutation_rows(Options(), len(y), range(draws))
    drawn = np.array([strengths(y.iloc[order].set_axis(y.index)) for order in orders])
    hits = np.array([(drawn[:, observed <= t].max(axis=1) >= t).sum() for t in observed])
    return np.array([(1 + hits[observed >= t].max()) / (1 + draws) for t in observed])


def test_max_is_westfall_and_young_s_step_down():
    y = index(40)
    x = field(40, 8, gaps=0.05) + y * xr.DataArray(np.linspace(0, 0.7, 8), dims="cell")
    options = {"adjust": "max", "n_resamples": 99}
    found = x.assoc.corr(y, **options)
    expected = np.maximum(naive_step_down(x.to_pandas(), y.to_pandas(), 99), found.pvalue)
    frame = x.to_pandas()
    for result in (
        found,
        y.assoc.corr(x, **options),
        x.chunk(time=15, cell=3).assoc.corr(y, **options).compute(),
        x.to_dataset("cell").assoc.corr(y, **options),
        frame.assoc.corrwith(y.to_pandas(), **options),
        frame.assoc.matrix(other=y.to_pandas(), chunks=3, **options).compute(),
        dd.from_pandas(frame, 2).assoc.corrwith(y.to_pandas(), **options).compute(),
    ):
        np.testing.assert_allclose(np.ravel(result.pvalue_adjusted), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"autocorrelation": "ar1"},
        {"block_size": 12, "ci": None},
        {"pvalue": "phase", "remove": "season"},
    ],
)
@pytest.mark.filterwarnings("ignore:The rows are not independent")
def test_max_keeps_the_series_persistence(options):
    x, y = field(120, 30, phi=0.9), index(phi=0.9)
    x[:, 0], x[:, 1] = y.shift(time=1), np.nan
    shared = {"adjust": "max", "n_resamples": 99, "lags": [0, 1]}
    assert (x[:, 2:].assoc.corr(y, **shared).pvalue_adjusted <= 0.05).any()
    found = x.assoc.corr(y, **shared, **options)
    assert (found.pvalue_adjusted[:, 2:] > 0.05).all()
    assert found.pvalue_adjusted[1, 0] <= 0.05
    assert found.pvalue_adjusted[:, 1].isnull().all()
    assert_same(x.chunk(cell=7).assoc.corr(y, **shared, **options).compute(), found)


def test_max_needs_one_series():
    x = field()
    for call in (x.assoc.matrix, x.to_pandas().assoc.matrix, lambda **o: x.assoc.corr(x, **o)):
        with pytest.raises(ValueError, match=r"neither side.*holm"):
            call(adjust="max")
