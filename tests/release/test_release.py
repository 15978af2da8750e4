"""Programs and files from each release keep working. Later releases may only add."""

import pickle
import re
import shutil
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import assoc_accessor as aa
from tests.release.record import (
    CONVERSIONS,
    RELEASES,
    Release,
    parameters,
    plain,
    public_callables,
    quietly,
)

read = cache(Release.read)

# The fields that a release gave wrongly. Each case is in docs/upgrading.md, with its own test.
CORRECTED = {
    ("version_2", "pooled members"): ("pvalue", "ci_low", "ci_high", "test"),
    ("version_2", "persistent trend"): ("columns",),
    ("version_2", "spearman: weighted ratings"): ("pvalue",),
    **{
        ("version_2", f"{method}: robust"): ("pvalue", "test")
        for method in ("spearman", "kendall", "lambda", "bicor")
    },
}


def for_each(names_in):
    cases = [
        pytest.param(release, name, id=f"{release.name}-{name}")
        for release in RELEASES
        for name in names_in(release)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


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


def unpickled(release, name):
    return pickle.loads(release.pickle_path(name).read_bytes())


def words(text):
    """Without the numbers, which a later release may correct."""
    return re.findall(r"[^\W\d]{2,}", text)


def drawn(plot):
    """The words of a plot, and how many things each of its panels shows."""
    plt.switch_backend("agg")
    try:
        figure = np.ravel(plot())[0].figure
        text = " ".join(label.get_text() for label in figure.findobj(Text))
        return words(text), [(len(ax.collections), len(ax.lines)) for ax in figure.axes]
    finally:
        plt.close("all")


@for_each(lambda release: read(release, "signatures"))
def test_signature(release, name):
    now, then = parameters(public_callables()[name]), read(release, "signatures")[name]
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
    for release in RELEASES:
        for method, (tests, intervals) in release.calls.TESTS_AND_INTERVALS.items():
            assert set(tests) <= set(offered.tests[method])
            assert set(intervals) <= set(offered.intervals[method])


@for_each(lambda release: release.calls.CALLS)
def test_result(release, name):
    found, recorded = plain(quietly(release.calls.CALLS[name])), read(release, "results")[name]
    for key in CORRECTED.get((release.name, name), ()):
        if isinstance(recorded[key], dict):
            assert found[key].keys() >= recorded[key].keys()
        assert found[key] != recorded[key]
        recorded = {other: value for other, value in recorded.items() if other != key}
    assert_keeps(found, recorded)


@for_each(lambda release: release.calls.FILES)
def test_saved_dataset(release, name, tmp_path):
    path, content = release.folder / name, release.calls.FILES[name]
    if path.suffix == ".zip":
        shutil.unpack_archive(path, tmp_path / path.stem)
        path = tmp_path / path.stem
    saved = xr.load_dataset(path, engine={".nc": "netcdf4", ".zarr": "zarr"}[path.suffix])
    assert_keeps(plain(saved), read(release, "stored")[content])
    fresh = quietly(release.calls.DATASETS[content])
    # The words may differ: a later release may record more to put in a title.
    assert drawn(saved.assoc.plot)[1] == drawn(fresh.assoc.plot)[1]
    for coded in saved.filter_by_attrs(flag_meanings=lambda meanings: meanings is not None):
        then, now = (result[coded].flag_meanings.split() for result in (saved, fresh))
        assert now[: len(then)] == then


@for_each(lambda release: release.calls.PICKLED)
def test_pickled_result(release, name):
    result, fresh = unpickled(release, name), quietly(release.calls.PICKLED[name])
    assert type(result) is type(fresh)
    for copy in (result, pickle.loads(pickle.dumps(result))):
        assert_keeps(plain(copy), read(release, "stored")[name])
    assert all(field in result and hasattr(result, field) for field in result.fields)
    assert words(repr(result)) == words(repr(fresh))
    assert words(result._repr_html_()) == words(fresh._repr_html_())
    assert drawn(result.compute().plot) == drawn(fresh.plot)
    if isinstance(result, aa.Pair):
        assert tuple(result) == (result.statistic, result.pvalue)
        return
    stored = read(release, "stored")
    for form, method in CONVERSIONS.items():
        # The first release recorded its matrix's Dataset alone.
        expected = stored.get(f"{name} {form}") or plain(getattr(fresh, method)())
        assert_keeps(plain(getattr(result, method)()), expected)


@for_each(lambda release: release.calls.SETTINGS)
def test_pickled_settings(release, name):
    settings = unpickled(release, name)
    fresh = getattr(aa, name)(**release.calls.SETTINGS[name])
    assert (settings, repr(settings)) == (fresh, repr(fresh))
    # Today's pickles name the same path, so no further path becomes a promise.
    assert type(settings).__module__.encode() in release.pickle_path(name).read_bytes()
    found = release.calls.with_settings(settings)
    assert_keeps(plain(found), read(release, "results")[f"{name} settings"])
