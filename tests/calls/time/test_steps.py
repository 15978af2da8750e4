"""Dates are sorted, matched by period, and keep their holes."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.draws import bootstrap_rows, permutation_rows
from tests.calls.time.series import djf, field, in_months, index, rejected
from tests.samples import FEW_DRAWS, assert_same

SERIAL = [
    {"autocorrelation": "ar1"},
    {"autocorrelation": "bartlett"},
    {"block_size": 6, **FEW_DRAWS},
    {"pvalue": "phase", **FEW_DRAWS},
]


@pytest.mark.parametrize("options", SERIAL)
def test_whatever_depends_on_order_sorts_by_date(options):
    x, y = field(phi=0.8, cells=2), index(phi=0.8)
    by_month = x.sortby(x.time.dt.month)
    expected = x.assoc.corr(y, **options)
    assert_same(by_month.assoc.corr(y, **options), expected)
    assert_same(by_month.chunk(time=50).assoc.corr(y, **options).compute(), expected)
    assert_same(by_month.assoc.matrix(**options), x.assoc.matrix(**options))
    mixed, frame = (f.to_pandas().assign(y=y.to_pandas()) for f in (by_month, x))
    for call in (
        lambda f: f.assoc.matrix(**options),
        lambda f: f.assoc.pair(0, "y", **options),
        lambda f: f.assoc.top(1, **options),
    ):
        assert_same(call(mixed), call(frame))
        assert_same(call(dd.from_pandas(mixed, 3, sort=False)).compute(), call(frame))


def test_stacked_panels_keep_their_order():
    one = field(60, 2, phi=0.8).to_pandas()
    panel = pd.concat([one, one[::-1].set_axis(one.index)])
    found, expected = (
        f.assoc.pair(0, 1, autocorrelation="ar1") for f in (panel, panel.reset_index(drop=True))
    )
    assert_same(found, expected)


def test_lags_do_not_jump_holes():
    i = index(480)
    x, y = djf(i.shift(time=1)), djf(i)
    with pytest.warns(aa.AssocWarning, match="40 holes.*step='month'") as caught:
        jumped = x.assoc.corr(y, lags=[1])
    assert len(caught) == 1
    assert_same(x.assoc.corr(y, lags=[1], step="row"), jumped)
    counted = x.assoc.corr(y, lags=[1], step="month")
    assert (counted.statistic.item(), counted.n.item()) == (pytest.approx(1), 79)
    assert jumped.statistic < 0.8


def test_a_winter_field_meets_an_autumn_index():
    i = index(480)
    found = djf(i.shift(time=3)).assoc.corr(in_months(i, 9, 10, 11), lags=[0, 3], step="month")
    np.testing.assert_allclose(found.statistic, [np.nan, 1])
    assert found.n.values.tolist() == [0, 118]


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_periods_match_across_stamps_and_calendars(calendar):
    x, y, w = field(), index(), abs(index(seed=5))
    moved = index(calendar=calendar, use_cftime=True).time.to_index().shift(14, "D")
    options = {
        "lags": [0, 2],
        "autocorrelation": "ar1",
        "remove": ["trend", "season"],
        "step": "month",
    }
    expected = x.assoc.corr(y, weights=w, **options)
    other, weights = (one.assign_coords(time=moved) for one in (y, w))
    assert_same(x.assoc.corr(other, weights=weights, **options), expected)
    lazy = (
        x.assign_coords(time=moved).chunk(time=40).assoc.corr(y.to_pandas(), weights=w, **options)
    )
    assert_same(lazy.compute(), expected)


def test_days_match_across_calendars():
    days = pd.date_range("2000-02-20", periods=20)
    x = xr.DataArray(np.random.default_rng(0).normal(size=20), {"time": days})
    y = x.convert_calendar("noleap")
    found = x.assoc.corr(y, step="day")
    assert (found.statistic.item(), found.n.item()) == (1, 19)
    lagged = y.shift(time=1).assoc.corr(y, step="day", lags=[1])
    assert (lagged.statistic.item(), lagged.n.item()) == (1, 18)


def test_hours_go_on_when_summer_time_ends():
    hours = pd.date_range("2020-10-24", periods=60, freq="h", tz="Europe/Paris")
    y = pd.Series(np.random.default_rng(0).normal(size=60), hours)
    found = y.shift(2).assoc.corr(y.tz_convert("UTC"), lags=2, step="hour")
    assert found.loc[2, ["statistic", "n"]].tolist() == [1, 58]


def test_stamps_that_seldom_agree_name_step():
    i = index(480)
    lengths = pd.to_timedelta(i.time.dt.days_in_month.values / 2, "D")
    middle = i.assign_coords(time=i.time + lengths.values)
    fifteenth = i.assign_coords(time=i.time + np.timedelta64(14, "D"))
    with pytest.warns(aa.AssocWarning, match='Only 30 labels.*step="month"'):
        middle.assoc.corr(fifteenth)
    assert middle.assoc.corr(fifteenth, step="month").n == 480


def test_a_monthly_field_against_a_daily_index():
    x = field(24)
    daily = pd.Series(np.sin(np.arange(731.0)), pd.date_range("1980", periods=731))
    parted = dd.from_pandas(x.to_pandas(), 2)
    for call in (
        lambda **step: x.assoc.corr(daily, **step),
        lambda **step: x.to_pandas().assoc.corrwith(daily, **step),
        lambda **step: daily.assoc.corr(x[:, 0].to_pandas(), **step),
        lambda **step: parted.assoc.corrwith(daily, **step).compute(),
    ):
        with pytest.warns(aa.AssocWarning, match="one value a month"):
            call()
        call(step="row")
        with pytest.raises(ValueError, match=r"31 values in 1980-01.*resample"):
            call(step="month")


def test_a_step_needs_dates():
    x = field().drop_vars("time")
    with pytest.raises(ValueError, match=r"step='month' needs dates.*assign_coords"):
        x.assoc.corr(x[:, 0], step="month")
    with pytest.raises(ValueError, match="step='month' needs dates"):
        dd.from_pandas(x.to_pandas(), 2).assoc.matrix(step="month")
    with pytest.raises(ValueError, match="Did you mean 'month'"):
        x.assoc.corr(x[:, 0], step="months")


def naive_effective_n(x, y, steps, kind):
    n, apart = len(x), steps[:, None] - steps
    lags = range(1, np.ptp(steps) + 1 if kind == "ar1" else (np.ptp(steps) + 1) // 5 + 1)
    pairs = {j: (apart == j).nonzero() for j in lags if (apart == j).any()}

    def autocorrelation(v, j):
        if kind == "ar1":
            return np.corrcoef(v[pairs[1][0]], v[pairs[1][1]])[0, 1] ** j
        v = (v - v.mean()) / v.std()
        return np.mean(v[pairs[j][0]] * v[pairs[j][1]])

    total = sum(len(p[0]) * autocorrelation(x, j) * autocorrelation(y, j) for j, p in pairs.items())
    return n / (1 + 2 * max(total, 0) / n)


@pytest.mark.parametrize("kind", ["ar1", "bartlett"])
@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_persistence_uses_rows_that_are_truly_so_far_apart(kind, method):
    x, y = djf(field(360, 6, phi=0.8, gaps=0.02)), djf(index(360, phi=0.8))
    x[:, 5] = x[:, 5] * 0
    found = x.assoc.corr(y, method, step="month", autocorrelation=kind).n_effective
    for cell in range(5):
        both = pd.DataFrame({"x": x[:, cell].to_pandas(), "y": y.to_pandas()}).dropna()
        steps = (both.index.year * 12 + both.index.month).to_numpy()
        values = (both.rank() if method == "kendall" else both).to_numpy().T
        assert found[cell] == pytest.approx(naive_effective_n(*values, steps, kind))


@pytest.mark.parametrize("options", SERIAL)
def test_a_step_changes_nothing_on_an_unbroken_axis(options):
    for every in (1, 3)[: 1 + ("block_size" not in options)]:
        x, y = field(240, phi=0.9)[::every], index(240, phi=0.9)[::every]
        assert_same(x.assoc.corr(y, step="month", **options), x.assoc.corr(y, **options))


def test_red_noise_in_winters_holds_its_level():
    x, y = (djf(field(480, 3_000, phi=0.8, seed=seed)) for seed in (1, 2))
    for kind in ("ar1", "bartlett"):
        assert 0.035 < rejected(x.assoc.corr(y, step="month", autocorrelation=kind)) < 0.07
    with pytest.warns(aa.AssocWarning, match="count as neighbours"):
        x[:, :2].assoc.corr(y[:, :2], autocorrelation="ar1")
    with pytest.raises(ValueError, match=r"without holes.*block_size"):
        x.assoc.corr(y, step="month", pvalue="phase")


@pytest.mark.parametrize("draw", [permutation_rows, bootstrap_rows])
def test_blocks_keep_each_winter_whole(draw):
    places = (12 * np.arange(10)[:, None] + np.arange(3)).ravel()
    rows = draw(Options(block_size=6), 30, range(20), Spacing(places, 120))
    winters = rows.reshape(20, 10, 3)
    assert (winters == winters[..., :1] // 3 * 3 + np.arange(3)).all()
    assert len(np.unique(rows, axis=0)) == 20
    assert (np.sort(rows) == np.arange(30)).all() == (draw is permutation_rows)


def test_a_gap_is_a_hole_to_blocks():
    x, y = field(gaps=0.05, cells=3), index()
    options = {"step": "month", "block_size": 6, **FEW_DRAWS}
    found = x.assoc.corr(y, **options).isel(cell=1)
    assert_same(found, x[:, 1].dropna("time").assoc.corr(y, **options))


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_lags_on_tables(method):
    frame, y = field(cells=2, gaps=0.1).to_pandas(), index().to_pandas()
    found = frame.assoc.corrwith(y, method, lags=[-1, 2], adjust="bonferroni")
    assert found.index.names == ["lag", "cell"]
    for lag in (-1, 2):
        expected = frame.corrwith(y.shift(lag), method=method)
        np.testing.assert_allclose(found.statistic[lag], expected)
    np.testing.assert_allclose(found.pvalue_adjusted, np.minimum(4 * found.pvalue, 1))
    lone = frame[1].assoc.corr(y, method, lags=[-1, 2])
    assert_same(lone, found.xs(1, level=1).drop(columns="pvalue_adjusted"))
    assert_same(frame[1].assoc.corr(y.to_numpy(), method, lags=[-1, 2]), lone)
    parted = dd.from_pandas(frame.assign(y=y), 3)
    for source, target in ((parted, "y"), (parted[[0, 1]], y), (parted[[0, 1]], parted.y)):
        lazy = source.assoc.corrwith(target, method, lags=[-1, 2], adjust="bonferroni")
        np.testing.assert_allclose(lazy.compute().pvalue_adjusted, found.pvalue_adjusted)


@pytest.mark.parametrize("lazy", [False, True])
def test_members_are_pooled_and_only_time_shifts(lazy):
    x = field(60, 6, phi=0.8).rename(cell="member")
    y = index(60, phi=0.8)
    x = x.chunk(member=2, time=25) if lazy else x
    found = x.assoc.corr(y, dim=["time", "member"], lags=[2], autocorrelation="ar1").compute()
    a, b = x.values[2:].T, np.tile(y.values[:-2], (6, 1))
    assert found.statistic.item() == pytest.approx(np.corrcoef(a.ravel(), b.ravel())[0, 1])
    # Times are counted, by the persistence of the members or of their mean, whichever is longer.
    phis = [np.corrcoef(v[:, 1:].ravel(), v[:, :-1].ravel())[0, 1] for v in (a, b)]
    of_members = 1 / (1 + 2 * sum((1 - j / 58) * np.prod(phis) ** j for j in range(1, 58)))
    product = np.prod([np.corrcoef(v.mean(0)[1:], v.mean(0)[:-1])[0, 1] for v in (a, b)])
    of_means = (1 - product) / (1 + product)
    assert found.n_effective.item() == pytest.approx(58 * min(of_members, of_means))
    swapped = y.assoc.corr(x, dim=["member", "time"], autocorrelation="bartlett").compute()
    assert_same(
        swapped, x.assoc.corr(y, dim=["time", "member"], autocorrelation="bartlett").compute()
    )


def test_one_warning_for_all_the_lags():
    x = field()
    x[7, 0] = np.inf
    with pytest.warns(aa.AssocWarning, match="Infinity") as caught:
        x.assoc.corr(index(), lags=range(3))
    assert len(caught) == 1
