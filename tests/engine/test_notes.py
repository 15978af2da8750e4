"""Notes on results, and the one that says that rows are not independent."""

import pickle
import re
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import assoc_accessor as aa
from tests.release.record import RELEASES

NOTE = "The rows are not independent"
DATES = pd.date_range("2000-01-01", periods=300, name="time")
QUICK = {"n_resamples": 19}


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def table(values):
    return pd.DataFrame(values, columns=list("xyzuvw")[: values.shape[1]])


def series(n=300, persistence=0.9, columns=3, seed=0):
    return table(lfilter([1], [1, -persistence], normal(n, columns, seed=seed), axis=0))


def correlated(n, correlation, columns=3, seed=0):
    shared, own = np.split(normal(n, columns + 1, seed=seed), [1], axis=1)
    return table(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)


def subjects(count=40, size=8, spread=1.5):
    values = spread * normal(count, 3, seed=1).repeat(size, axis=0) + normal(count * size, 3)
    return table(values).set_axis(pd.Index(np.arange(count).repeat(size), name="subject"))


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


def as_field(frame):
    return xr.DataArray(frame.rename_axis(index="time", columns="cell"), name="sst")


def notes(result):
    is_record = isinstance(result, aa.Pair | aa.Matrix)
    return "\n".join(result.notes) if is_record else result.attrs["notes"]


def noted(result):
    return NOTE in notes(result)


def warned(call):
    """The result, and the one warning that the call gives."""
    with pytest.warns(aa.AssocWarning, match=NOTE) as caught:
        result = call()
    assert len(caught) == 1
    return result, str(caught[0].message)


CALLS = {
    "pair": lambda frame, **options: frame.assoc.pair("x", "y", **options),
    "matrix": lambda frame, **options: frame.assoc.matrix(**options),
    "corrwith": lambda frame, **options: frame.assoc.corrwith("y", **options),
    "top": lambda frame, **options: frame.assoc.top(2, **options),
    "difference": lambda frame, **options: frame.assoc.difference(
        ("x", "y"), ("x", "z"), **options
    ),
    "trend": lambda frame, **options: frame.assoc.trend(**options),
}
IN_MEMORY = CALLS | {
    "arrays": lambda frame, **options: aa.pair(frame.x, frame.y.to_numpy(), **options),
    "compare": lambda frame, **options: frame.assoc.compare("x", "y", ["pearson", "xi"], **options),
    "lags": lambda frame, **options: frame.assoc.corrwith("y", lags=[0, 2], **options),
    "window": lambda frame, **options: frame.assoc.matrix(window=150, **options),
    "by": lambda frame, **options: frame.assoc.matrix(by=np.arange(300) // 150, **options),
    "remove": lambda frame, **options: frame.assoc.pair("x", "y", remove="trend", **options),
    "partial": lambda frame, **options: frame.assoc.matrix(partial=True, **options),
    "tiles": lambda frame, **options: frame.assoc.matrix(chunks=2, **options).compute(),
}
ON_FIELDS = {
    "map": lambda field, **options: field[:, :2].assoc.corr(field[:, 2], **options),
    "two fields": lambda field, **options: field.assoc.corr(field.roll(cell=1), **options),
    "cells": lambda field, **options: field.assoc.matrix(**options),
    "trend": lambda field, **options: field.assoc.trend(**options),
    "maps": lambda field, **options: field.to_dataset("cell").assoc.corr(field[:, 2], **options),
    "variables": lambda field, **options: field.to_dataset("cell").assoc.matrix(**options),
}


@pytest.mark.parametrize("call", IN_MEMORY.values(), ids=IN_MEMORY)
def test_every_call_has_the_note_and_warns_with_dates_or_adjust(call):
    frame = series()
    assert noted(call(frame))
    assert noted(warned(lambda: call(frame, adjust="bh"))[0])
    assert noted(warned(lambda: call(frame.set_axis(DATES)))[0])
    assert notes(call(table(normal(300, 3)).set_axis(DATES), adjust="bh")) == ""


@pytest.mark.parametrize("call", ON_FIELDS.values(), ids=ON_FIELDS)
def test_fields(call):
    field = as_field(series().set_axis(DATES))
    assert noted(warned(lambda: call(field))[0])
    assert noted(call(field.drop_vars("time")))
    assert notes(call(field.copy(data=normal(300, 3)))) == ""
    with dask.config.set(scheduler=pytest.fail):
        lazy = call(field.chunk(time=100, cell=2))
    warned(lazy.compute)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_dask_frames_have_it_once_computed(call, method):
    with dask.config.set(scheduler=pytest.fail):
        plain, dated = (
            call(dd.from_pandas(frame, 3), method=method)
            for frame in (series(), series().set_axis(DATES))
        )
    assert noted(plain.compute())
    assert noted(warned(dated.compute)[0])


def test_a_lazy_matrix_keeps_its_notes():
    lazy = dd.from_pandas(subjects(), 3).assoc.matrix()
    assert lazy.notes == ()
    assert "'subject'" in notes(dask.persist(lazy)[0].compute())
    assert noted(lazy.to_frame().compute())


@pytest.mark.parametrize("method", aa.methods().index)
def test_every_measure_takes_the_options_that_its_note_names(method):
    frame = series(120, 0.95)
    frame = (
        frame.apply(pd.qcut, q=3, labels=False)
        if method in ("cramer", "theil", "eta", "polychoric")
        else frame
    )
    named = set(re.findall(r"(\w+)=", notes(frame.assoc.pair("x", "y", method, **QUICK))))
    values = {"autocorrelation": "ar1", "block_size": 20, "cluster": np.arange(120) // 10}
    assert "cluster" in named
    assert named & {"autocorrelation", "block_size"}
    for option in named & set(values):
        assert not noted(frame.assoc.pair("x", "y", method, **{option: values[option]}, **QUICK))


def test_options_that_the_call_would_refuse_are_not_named():
    for result in (
        series().assoc.pair("x", "y", pvalue="permutation", **QUICK),
        series().assoc.compare("x", "y", ["pearson", "xi"]),
    ):
        assert "block_size=" in notes(result)
        assert "autocorrelation=" not in notes(result)


@pytest.mark.parametrize(
    "options",
    [
        {"autocorrelation": "ar1"},
        {"cluster": np.arange(300) // 30},
        {"block_size": 30, **QUICK},
        {"pvalue": "phase", **QUICK},
        {"pvalue": None, "ci": None},
    ],
)
def test_none_if_the_call_allows_for_it_or_infers_nothing(options):
    assert series().set_axis(DATES).assoc.pair("x", "y", **options).notes == ()


def test_it_names_the_columns_as_text():
    frame = pd.DataFrame(normal(300, 60)).assign(**{"<b>": series().x, "$y$": series().y})
    for result in (frame.assoc.matrix(), frame.assoc.pair("<b>", "$y$")):
        (note,) = pickle.loads(pickle.dumps(result)).notes
        assert all(part in note for part in ("'<b>'", "'$y$'", "autocorrelation="))
        assert " ".join(note.split()) in " ".join(repr(result).split())
        assert "&lt;b&gt;" in result._repr_html_().partition(NOTE)[2]
        assert "<b>" not in result._repr_html_()


def test_both_columns_must_resemble_their_neighbours():
    assert not noted(aa.pair(series().x, normal(300)))
    assert not noted(series(2_000, 0.4).assoc.matrix())  # worth 72% of its rows


def test_dates_overrule_the_order_of_the_rows():
    assert "date order" in warned(shuffled(series().set_axis(DATES)).assoc.matrix)[1]
    assert not noted(shuffled(series()).set_axis(DATES).assoc.matrix())
    assert not noted(correlated(300, 0.9).set_axis(DATES).sort_values("x").assoc.matrix())


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index,
        lambda index: index.astype(str),
        lambda index: index.astype("category"),
        lambda index: pd.MultiIndex.from_arrays([np.arange(len(index)), index]),
    ],
)
def test_rows_with_one_label(relabel):
    frame = shuffled(subjects())
    assert "same label of 'subject'" in notes(frame.set_axis(relabel(frame.index)).assoc.matrix())
    assert not noted(frame.set_axis(relabel(subjects().index)).assoc.matrix())


def test_clusters_in_runs_and_series_in_a_shuffled_panel():
    assert "row order" in notes(subjects().reset_index(drop=True).assoc.matrix())
    index = pd.MultiIndex.from_product([["a", "b"], DATES[:150]])
    assert noted(warned(shuffled(series().set_axis(index)).assoc.matrix)[0])


@pytest.mark.parametrize(("count", "size"), [(20_000, 5), (50, 2_000)])
def test_a_large_table_is_sampled(count, size):
    frame = subjects(count, size)
    assert noted(frame.reset_index(drop=True).assoc.matrix())
    assert noted(shuffled(frame).assoc.matrix())
    assert not noted(shuffled(frame).set_axis(frame.index).assoc.matrix())


FORMS = {
    "plain": lambda frame: frame,
    "ratings": lambda frame: frame.round(),
    "zeros": lambda frame: frame.clip(lower=0.5),
    "skewed": lambda frame: np.exp(frame),
    "gaps": lambda frame: frame.mask(normal(*frame.shape, seed=9) > 0.8),
    "text": lambda frame: "level " + (frame / 2).round().astype(int).astype(str),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_awkward_columns(form):
    assert noted(form(series(400, 0.95)).assoc.matrix("mixed", ci=None))
    for seed in range(10):
        frame = correlated(200, 0.8, seed=seed).sort_values("x", ignore_index=True)
        assert not noted(form(frame).assoc.matrix("mixed", ci=None))


@pytest.mark.parametrize("n", [5, 15, 40, 300, 5_000])
@pytest.mark.parametrize("correlation", [0, 0.6, 0.95, 0.9999])
def test_independent_rows_get_none(n, correlation):
    for seed in range(5):
        frame = correlated(n, correlation, 6, seed)
        ordered = frame.sort_values("x", ascending=bool(seed % 2), ignore_index=True)
        for rows in (frame, ordered, ordered[["x", "y"]], ordered.drop(columns="x")):
            assert not noted(rows.assoc.matrix())


def test_other_independent_rows(penguins):
    x = np.linspace(-3, 3, 200)
    curves = table(np.c_[x, x**2, np.sin(3 * x)] + normal(200, 3) * [0, 0.1, 0.1])
    wide = pd.DataFrame(normal(30, 2_000)).set_axis(DATES[:30])
    assert not noted(penguins.assoc.matrix("mixed"))
    for frame in (penguins, curves, wide):
        assert not noted(frame.assoc.matrix())


def test_what_the_call_takes_out_does_not_count():
    noise, driver = table(normal(300, 2, seed=5)).set_axis(DATES), series().z.to_numpy()
    driven, trending = noise.add(driver, axis=0), noise.add(np.arange(300) / 40, axis=0)
    halves = np.arange(300) // 150
    stepped = noise.add(4 * halves, axis=0)
    for frame, options in [
        (driven, {"covariates": driver}),
        (trending, {"remove": "trend"}),
        (stepped, {"by": halves}),
        (stepped, {"by": halves, "contrast": (0, 1)}),
        (stepped, {"covariates": np.array(["a", "b"])[halves]}),
    ]:
        warned(frame.assoc.matrix)
        assert not noted(frame.assoc.matrix(**options))
        assert not noted(frame.assoc.pair("x", "y", **options))
    assert not noted(driven.assign(z=driver).assoc.matrix(partial=True))
    assert not noted(trending.assoc.trend())
    assert not noted(trending.set_axis(DATES[::10].repeat(10)).assoc.trend())
    assert not noted(trending.assoc.trend("kendall"))
    assert noted(series().assoc.pair("x", "y", covariates=normal(300, seed=3)))


def test_the_second_pair_of_a_difference_counts():
    frame = series().assign(u=normal(300, seed=4))
    assert noted(frame.assoc.difference(("x", "u"), ("x", "y")))


def test_notes_are_stored(tmp_path):
    matrix = np.exp(series() / 2).assoc.matrix()
    assert len(matrix.notes) == 2
    joined = "\n".join(matrix.notes)
    assert notes(matrix.to_frame()) == notes(matrix.to_table()) == joined
    matrix.to_xarray().to_netcdf(tmp_path / "matrix.nc")
    with warnings.catch_warnings(action="ignore"):  # of Zarr's own format
        matrix.to_xarray().to_zarr(tmp_path / "matrix.zarr")
    assert notes(xr.load_dataset(tmp_path / "matrix.nc")) == joined
    assert notes(xr.load_dataset(tmp_path / "matrix.zarr", engine="zarr")) == joined


def test_released_pickles_have_notes():
    for release in RELEASES:
        for name in release.calls.PICKLED:
            result = pickle.loads(release.pickle_path(name).read_bytes())
            assert isinstance(result.notes, tuple)
            if name.startswith("advised"):
                assert '"robust"' in result.notes[0]
