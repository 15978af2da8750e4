"""Programs and files from the release keep working. Later releases may only add."""

import pickle

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import assoc_accessor as aa
from tests.release import calls
from tests.release.record import FOLDER, parameters, plain, public_callables, read

SIGNATURES, RESULTS, STORED = map(read, ("signatures", "results", "stored"))


def assert_keeps(found, recorded, path="result"):
    """Every recorded key is there with its value; there may be more keys."""
    if isinstance(recorded, dict):
        assert [key for key in recorded if key not in found] == [], path
        for key, value in recorded.items():
            assert_keeps(found[key], value, f"{path}[{key!r}]")
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), path
        for place, value in enumerate(recorded):
            assert_keeps(found[place], value, f"{path}[{place}]")
    elif isinstance(recorded, float):
        # Relative for small p-values; absolute for a statistic that is 0 but for rounding.
        assert found == pytest.approx(recorded, rel=1e-8, abs=0 if "pvalue" in path else 1e-9), path
    else:
        assert found == recorded, path


def unpickled(name):
    return pickle.loads((FOLDER / f"{name.lower()}.pickle").read_bytes())


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    now, then = parameters(public_callables()[name]), SIGNATURES[name]
    positional = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [p for p in then if p not in now] == []
    assert [p for p in now if p not in then and p[2] is None and "VAR" not in p[1]] == []


def test_names():
    assert issubclass(aa.AssocWarning, UserWarning)
    assert issubclass(aa.AssocWarning, RuntimeWarning)
    offered = aa.methods()
    columns = {"range", "symmetric", "multivariate", "detects", "cost", "tests", "intervals"}
    assert columns <= set(offered)
    for method, (tests, intervals) in calls.TESTS_AND_INTERVALS.items():
        assert set(tests) <= set(offered.tests[method])
        assert set(intervals) <= set(offered.intervals[method])


@pytest.mark.parametrize("name", calls.CALLS)
def test_result(name):
    assert_keeps(plain(calls.outcome(name)), RESULTS[name])


@pytest.mark.parametrize(
    ("file", "engine", "name"),
    [
        ("map.nc", "netcdf4", "map"),
        ("map.zarr", "zarr", "map"),
        ("matrix.nc", "netcdf4", "matrix dataset"),
    ],
)
def test_saved_dataset(file, engine, name):
    plt.switch_backend("agg")
    saved = xr.load_dataset(FOLDER / file, engine=engine)
    assert_keeps(plain(saved), STORED[name])
    assert saved.assoc.plot() is not None
    plt.close("all")
    then, now = (result.test.flag_meanings.split() for result in (saved, calls.saved_map()))
    assert now[: len(then)] == then


@pytest.mark.parametrize("name", ["matrix", "pair"])
def test_pickled_result(name):
    plt.switch_backend("agg")
    result = unpickled(name)
    assert_keeps(plain(result), STORED[name])
    assert "lancaster" in repr(result)
    assert "lancaster" in result._repr_html_()
    assert result.compute().plot() is not None
    plt.close("all")


def test_pickled_matrix_converts():
    matrix = unpickled("matrix")
    assert_keeps(plain(matrix.to_xarray()), STORED["matrix dataset"])
    assert set(matrix.to_frame().test) == {"pearson3"}


@pytest.mark.parametrize("name", calls.SETTINGS)
def test_pickled_settings(name):
    settings = unpickled(name)
    assert settings == getattr(aa, name)(**calls.SETTINGS[name])
    # Today's pickles name the same path, so no further path becomes a promise.
    assert type(settings).__module__.encode() in (FOLDER / f"{name.lower()}.pickle").read_bytes()
    found = calls.table().assoc.pair("a", "b", settings, n_resamples=199)
    assert_keeps(plain(found), RESULTS[f"{name} settings"])
