"""`by=`: each group's result is that of its rows alone, laid out as pandas and xarray would."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from tests.calls.time.series import cycle, djf, field, index
from tests.samples import FEW_DRAWS, METHODS, STATISTIC_ONLY, assert_same, messy_table


def grouped(rows=90, columns=4):
    rng = np.random.default_rng(1)
    keys = {"g": rng.choice(["c", "a", "b", None], rows), "k": rng.integers(0, 2, rows)}
    return messy_table(rows, columns).assign(**keys)


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize("by", ["g", ["g", "k"]])
def test_statistics_and_labels_are_those_of_groupby(method, by):
    frame = grouped()
    expected = frame.groupby(by).corr(method)
    for source, options in ((frame, {}), (frame, {"chunks": 2}), (dd.from_pandas(frame, 3), {})):
        found = source.assoc.matrix(method, by=by, **options, **STATISTIC_ONLY).compute().statistic
        pd.testing.assert_frame_equal(found, expected, check_index_type=source is frame)


def test_every_way_to_give_groups():
    frame = grouped().drop(columns="k")
    values, expected = frame.drop(columns="g"), frame.groupby("g").corr().to_numpy()
    ordered = frame.g.astype(pd.CategoricalDtype(["a", "b", "unused", "c"]))
    for source, by in [
        (values, frame.g[::-1]),
        (values, frame.g.to_numpy()),
        (values, frame.g.tolist()),
        (values, [ordered]),
        (frame.set_index("g", append=True), "g"),
        (dd.from_pandas(values, 2), frame.g),
        (dd.from_pandas(values, 2), dd.from_pandas(frame.g, 3)),
    ]:
        np.testing.assert_allclose(source.assoc.matrix(by=by).compute().statistic, expected)


@pytest.mark.filterwarnings("ignore::assoc_accessor.AssocWarning")
@pytest.mark.parametrize("method", METHODS)
def test_each_group_equals_its_lone_call(method):
    frame = grouped().drop(columns="k")
    if method in ("cramer", "theil", "eta", "polychoric"):
        frame.iloc[:, :4] = np.sign(frame.iloc[:, :4])
    found = frame.assoc.matrix(method, by="g", **FEW_DRAWS)
    for name, rows in frame.groupby("g"):
        alone = rows.drop(columns="g").assoc.matrix(method, **FEW_DRAWS)
        assert_same(found.to_xarray().sel(g=name, drop=True), alone.to_xarray(), 1e-9)


def test_the_shape_of_each_call(tmp_path):
    frame = grouped().drop(columns="k")
    options = {"by": "g", "adjust": "bh"}
    matrix = frame.assoc.matrix(**options)
    pairs = matrix.to_frame()
    assert list(pairs.columns[:3]) == ["g", "x", "y"]
    ranks = pairs.pvalue.rank()
    assert pairs.pvalue_adjusted[ranks == 1].item() == pytest.approx(
        (18 * pairs.pvalue / ranks).min()
    )
    strongest = pairs.loc[pairs.statistic.abs().groupby(pairs.g).nlargest(2).index.levels[1]]
    best = frame.assoc.top(2, **options)
    assert_same(
        best.sort_values(["g", "x", "y"], ignore_index=True), strongest.reset_index(drop=True)
    )
    against = frame.assoc.corrwith("c0", by="g")
    assert list(against.index[:2]) == [("a", "c1"), ("a", "c2")]
    one = frame.assoc.pair("c1", "c0", by="g")
    assert_same(one, against.xs("c1", level=1))
    assert_same(frame.c1.assoc.corr(frame.c0, by=frame.g), one)
    both = frame.assoc.compare("c1", "c0", ["pearson", "kendall"], by="g")
    assert_same(both.xs("pearson", level="method"), one)
    parted = dd.from_pandas(frame, 3)
    for lazy, expected in [
        (parted.assoc.top(2, **options), best),
        (frame.assoc.top(2, chunks=2, **options), best),
        (parted.assoc.corrwith("c0", by="g"), against),
        (parted.assoc.pair("c1", "c0", by="g"), one),
        (parted.assoc.matrix(**options).to_frame(), pairs),
        (frame.assoc.matrix(chunks=3, **options).to_frame(), pairs),
    ]:
        assert lazy.compute().to_csv(float_format="%.9f") == expected.to_csv(float_format="%.9f")
    frame.assoc.matrix(chunks=3, **options).to_xarray().to_netcdf(tmp_path / "groups.nc")
    assert_same(xr.load_dataset(tmp_path / "groups.nc"), matrix.to_xarray())
    assert matrix.to_xarray().statistic.dims == ("g", "x", "y")
    assert_same(pickle.loads(pickle.dumps(matrix)), matrix)


def test_a_repr_names_the_groups_as_text():
    frame = grouped().replace({"a": "<b>"})
    matrix = frame.assoc.matrix(by="g")
    assert "in 3 groups" in repr(matrix)
    assert "&lt;b&gt; / c0" in matrix._repr_html_()
    assert "Lazy" in repr(frame.assoc.matrix(by="g", chunks=2))


@pytest.mark.parametrize("method", ["pearson", "kendall", "dcor"])
@pytest.mark.parametrize("options", [{}, {"block_size": 4, **FEW_DRAWS}])
def test_a_tiny_or_empty_group_is_nan_alone(method, options):
    frame = messy_table(40, 2).assign(g=["one", "gaps", "gaps", *["many"] * 37])
    frame.loc[[1, 2], "c0"] = np.nan
    found = frame.assoc.pair("c0", "c1", method, by="g", **options)
    assert found.statistic.notna().tolist() == [False, True, False]
    assert found.n.tolist() == [0, len(frame[3:].dropna()), len(frame[:1].dropna())]


def test_weights_and_covariates_follow_their_rows():
    frame = grouped().assign(w=lambda f: f.k + 1)
    options = {"weights": "w", "covariates": "c2"}
    found = frame.assoc.pair("c0", "c1", "spearman", by="g", **options)
    for name, rows in frame.groupby("g"):
        assert found.pvalue[name] == pytest.approx(
            rows.assoc.pair("c0", "c1", "spearman", **options).pvalue
        )


def test_each_station_of_a_panel_has_its_own_time_axis():
    stations = {name: field(60, 2, 0.7, seed).to_pandas() for seed, name in enumerate("ab")}
    panel = pd.concat(stations, names=["station"]).reset_index(0).sample(frac=1, random_state=0)
    options = {"autocorrelation": "ar1", "step": "month"}
    found = panel.assoc.pair(0, 1, by="station", **options)
    for name, rows in stations.items():
        assert found.pvalue[name] == pytest.approx(rows.assoc.pair(0, 1, **options).pvalue)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_seasons_of_a_field(method):
    x, y = field(gaps=0.05), index()
    found = x.assoc.corr(y, method, by="time.season")
    assert found.statistic.dims == ("season", "cell")
    assert found.season.values.tolist() == ["DJF", "JJA", "MAM", "SON"]
    assert_same(found.sel(season="DJF", drop=True), djf(x).assoc.corr(y, method))
    assert_same(x.assoc.corr(y, method, by=x.time.dt.season[::-1]), found)
    assert_same(x.chunk(time=50, cell=2).assoc.corr(y, method, by="time.season").compute(), found)
    named = x.to_dataset().assign(phase=y > 0)
    assert named.assoc.corr(y, method, by="phase").statistic.dims == ("variable", "phase", "cell")
    for source in (x, x.chunk(time=50)):
        cells = source.assoc.matrix(method, by="time.season").sel(season="DJF", drop=True)
        assert_same(cells.compute(), djf(x).assoc.matrix(method))
    two = x.assoc.corr(y, method, by=["time.season", y > 0], **STATISTIC_ONLY)
    assert two.statistic.dims == ("season", "index", "cell")
    assert (two.n.sum("index") == found.n).all()


def test_lags_and_removals_act_before_grouping():
    y = index()
    x = y.shift(time=3) + cycle(y)
    found = x.assoc.corr(y, by="time.season", lags=[0, 3], remove="season", step="month")
    assert found.statistic.dims == ("season", "lag")
    assert (found.statistic.sel(lag=3) > 0.97).all()
    table = x.to_pandas().assoc.corr(
        y.to_pandas(), by=x.time.dt.season, lags=[0, 3], remove="season"
    )
    np.testing.assert_allclose(table.pvalue.unstack("lag"), found.pvalue)
    with pytest.warns(aa.AssocWarning, match="step='month'"):
        x.assoc.corr(y, by="time.season", autocorrelation="ar1")


def test_regions_of_a_pattern():
    rng = np.random.default_rng(0)
    x, y = (xr.DataArray(rng.normal(size=(8, 9)), dims=["lat", "lon"]) for _ in range(2))
    land = xr.DataArray(rng.random((9, 8)) < 0.4, dims=["lon", "lat"], name="land")
    found = x.assoc.corr(y, dim=["lat", "lon"], by=land)
    assert found.statistic.sel(land=True) == pytest.approx(xr.corr(x.where(land), y))


def test_bad_groups_are_explained():
    frame = grouped()
    with pytest.raises(KeyError, match="no column 'gg'"):
        frame.assoc.matrix(by="gg")
    with pytest.raises(ValueError, match="3 values and the data has 90"):
        frame.assoc.matrix(by=np.arange(3))
    with pytest.raises(ValueError, match="is no coordinate"):
        field().assoc.corr(index(), by="time.seasn")
    with pytest.raises(ValueError, match="must vary along dim"):
        field().assoc.corr(index(), by=field() > 0)
    with pytest.raises(MemoryError, match="fewer groups"):
        pd.DataFrame(np.zeros((4_000, 4_000), "f4")).assoc.matrix(by=np.arange(4_000) // 2)
