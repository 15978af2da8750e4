"""What the second release added: measures, options and calls, by name."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr

import assoc_accessor as aa
from tests.release import calls_1
from tests.release.calls_1 import noise

_COUNTED = ["asymptotic", "exact", "permutation", "table"]
_SHARES = ["noncentral", "bootstrap"]
_NOMINAL = {
    "cramer": ([*_COUNTED, "pearson3"], _SHARES),
    "theil": ([*_COUNTED, "gamma"], _SHARES),
    "eta": ([*_COUNTED, "pearson3"], _SHARES),
    "mixed": (_COUNTED, ["fisher", "influence", *_SHARES]),
}
_NEW = {
    "bicor": ([*_COUNTED, "phase", "t"], ["influence", "fisher", "bootstrap"]),
    "polychoric": ([*_COUNTED, "phase"], ["profile", "bootstrap"]),
} | _NOMINAL
TESTS_AND_INTERVALS = {
    **{method: (["table"], []) for method in calls_1.TESTS_AND_INTERVALS},
    "pearson": (["table", "jackknife"], ["influence"]),
    "xi": (["runs"], ["influence"]),
    "hhg": ([], []),
} | _NEW
SETTINGS = calls_1.SETTINGS | {
    "Mixed": {"ordered": "kendall", "corrected": False},
    "Cramer": {"corrected": True},
    "Eta": {"ranks": True, "corrected": True},
    "Polychoric": {"max_levels": 4},
}
_CONTRAST = {"by": "side", "contrast": ("left", "right")}
_DRAWS = {"n_resamples": 199}
_OPTIONS = {
    "by": {"by": "kind", "adjust": "bh"},
    "by two": {"by": ["side", "kind"]},
    "window": {"window": 56, "min_periods": 54},
    "centred window by": {"window": 29, "center": True, "by": "side", "ci": None},
    "contrast": _CONTRAST,
    "robust contrast": _CONTRAST | {"pvalue": "robust", "ci": "robust"},
    "shuffled contrast": _CONTRAST | {"pvalue": "permutation"} | _DRAWS,
    "lags": {"lags": [-1, 0, 2], "adjust": "holm"},
    "step": {"step": "month", "lags": 1, "autocorrelation": "ar1"},
    "remove": {"remove": ["trend", "season"]},
    "max": {"adjust": "max", "n_jobs": 1, "progress": False} | _DRAWS,
    "max in blocks": {"adjust": "max", "block_size": 5} | _DRAWS,
}


def table():
    frame, (f, g, h) = calls_1.table().drop(columns="name"), noise(3, 60)
    answers = np.digitize(frame.b + g, [-1, 0, 1])
    return frame.assign(
        answer=pd.Categorical.from_codes(answers, ["never", "rarely", "often", "always"], True),
        flag=frame.a + h > 0.5,
        skewed=np.exp(1.5 * frame.a + h),
        kind=np.array(["oak", "ash", "elm"])[np.digitize(frame.a + 2 * f, [-1, 1])],
        side=np.tile(["left", "right"], 30),
    ).set_axis(pd.date_range("2000-01-01", periods=60, freq="MS", name="time"))


def field():
    sst, index = calls_1.field()
    return sst.assign_attrs(units="K"), index.assign_attrs(units="hPa")


def maps():
    rough = noise(2, 10, 12).cumsum(1).cumsum(2)
    coords = {"run": [0, 1], "lat": np.arange(10) * 5.0, "lon": np.arange(12) * 5.0}
    return xr.DataArray(rough, coords, name="height")


def with_settings(measure):
    frame = table()
    x, y = ("answer", "rating") if isinstance(measure, aa.Cramer | aa.Polychoric) else ("a", "b")
    return frame.assoc.pair("kind" if isinstance(measure, aa.Eta) else x, y, measure, **_DRAWS)


def _measures(frame):
    for method, (tests, intervals) in TESTS_AND_INTERVALS.items():
        x = "kind" if method in _NOMINAL else "answer"
        pair = partial(frame.assoc.pair, x, "rating", method, **_DRAWS)
        tied = frame[[x, "rating", "flag"]]
        yield f"{method}: ratings", partial(tied.assoc.corrwith, "rating", method, **_DRAWS)
        robust = {"pvalue": "robust", "ci": "robust"} | _DRAWS
        columns = (x, "rating") if method in _NOMINAL else ("skewed", "b")
        yield f"{method}: robust", partial(frame.assoc.pair, *columns, method, **robust)
        for test in tests:
            rows = frame[:7] if test == "exact" else frame
            call = partial(rows.assoc.pair, x, "rating", method, pvalue=test, ci=None, **_DRAWS)
            yield f"{method}: {test} test of ratings", call
        for ci in intervals:
            call = partial(pair, pvalue=None, ci=ci)
            if method == "mixed" and ci in ("fisher", "influence"):
                call = partial(frame.assoc.pair, "a", "b", method, pvalue=None, ci=ci)
            yield f"{method}: named {ci} interval", call
    for method, columns in {
        "bicor": ["a", "gaps", "skewed"],
        "polychoric": ["a", "b", "answer", "flag"],
        "cramer": ["kind", "side", "answer"],
        "theil": ["kind", "side", "answer"],
        "eta": ["kind", "answer", "gaps"],
        "mixed": ["kind", "side", "answer", "gaps"],
    }.items():
        yield f"{method}: matrix", partial(frame[columns].assoc.matrix, method, adjust="bh")
    for name, settings in SETTINGS.items():
        yield f"{name} settings", partial(with_settings, getattr(aa, name)(**settings))
    yield "two levels", partial(frame[["a", "b", "side"]].assoc.corrwith, "side", "spearman")
    yield "nominal arrays", partial(aa.pair, list("aaaabbbb"), list("uuuvvvvv"), "cramer")


def _on_tables(frame):
    smooth, sided = frame[["a", "b", "gaps"]], frame[["a", "b", "gaps", "side"]]
    for method in ("pearson", "spearman", "kendall"):
        for name, options in _OPTIONS.items():
            rows = frame[["a", "b", "gaps", *np.ravel(options.get("by", []))]]
            yield f"{method}: with {name}", partial(rows.assoc.corrwith, "a", method, **options)
        yield f"{method}: trend", partial(smooth.assoc.trend, method)
    for method in ("pearson", "spearman", "kendall", "lambda", "bicor"):
        difference = partial(frame.assoc.difference, ("a", "b"), method=method)
        yield f"{method}: difference, shared column", partial(difference, ("a", "gaps"))
        yield f"{method}: difference, four columns", partial(difference, ("skewed", "gaps"))
    for method in ("pearson", "kendall"):
        for slope in ("xy", "yx"):
            yield f"{method}: slope {slope}", partial(smooth.assoc.matrix, method, slope=slope)
    for method in ("pearson", "spearman"):
        pair = partial(frame.assoc.pair, method=method)
        yield f"{method}: partial", partial(smooth.assoc.matrix, method, partial=True)
        yield f"{method}: partial top", partial(smooth.assoc.top, 2, method, partial=True)
        yield f"{method}: nominal covariates", partial(pair, "a", "b", covariates=["kind", "gaps"])
        yield f"{method}: weighted ratings", partial(pair, "answer", "rating", weights="weight")
        yield f"{method}: ratings given", partial(pair, "answer", "rating", covariates="a")
    yield "matrix by", partial(sided.assoc.matrix, "spearman", by="side", adjust="bh")
    yield "matrix along windows", partial(smooth[:22].assoc.matrix, window=20, min_periods=15)
    yield "matrix contrast", partial(sided.assoc.matrix, "lambda", **_CONTRAST)
    yield "top by", partial(sided.assoc.top, 2, "kendall", by="side", adjust="bh")
    yield "top contrast", partial(sided.assoc.top, 2, **_CONTRAST)
    yield "pair by", partial(frame.assoc.pair, "a", "b", "xi", by="kind")
    yield "compare by", partial(frame.assoc.compare, "a", "b", ["pearson", "bicor"], by="side")
    yield "difference by", partial(frame.assoc.difference, ("a", "b"), ("a", "gaps"), by="side")
    yield "series lags", partial(frame.a.assoc.corr, frame.b, lags=range(3), step="row")
    yield "duration", partial(frame.a[:16].assoc.corr, frame.b, window="365D", min_periods=10)
    yield "trend on a column", partial(smooth.assoc.trend, "kendall", dim="a")
    yield "persistent trend", partial(smooth.assoc.trend, remove="season", autocorrelation="ar1")
    yield "to_table", lambda: smooth.assoc.matrix(adjust="bh").to_table(ci=True, decimals=3)
    for format in ("markdown", "html", "latex"):
        yield (
            f"to_table {format}",
            lambda f=format: smooth.assoc.matrix().to_table(f, triangle=None),
        )


def _computed(call, *args, **options):
    return lambda: call(*args, **options).compute()


def _on_partitions(frame):
    def parted(*columns):
        return dd.from_pandas(frame[list(columns)], npartitions=3).assoc

    smooth, sided = parted("a", "b", "gaps"), parted("a", "b", "gaps", "side")
    yield "dask by", _computed(sided.matrix, by="side", adjust="bh")
    yield "dask contrast", _computed(sided.corrwith, "a", "spearman", **_CONTRAST)
    yield "dask top by", _computed(sided.top, 1, by="side")
    yield "dask window", _computed(smooth.pair, "a", "b", window=57)
    yield "dask lags", _computed(smooth.corrwith, "a", lags=[0, 1], step="month")
    yield "dask max", _computed(smooth.corrwith, "a", adjust="max", **_DRAWS)
    yield "dask partial", _computed(smooth.matrix, partial=True)
    yield "dask trend", _computed(smooth.trend, "kendall")
    yield "dask difference", _computed(smooth.difference, ("a", "b"), ("a", "gaps"))
    yield "dask cramer", _computed(parted("kind", "side").matrix, "cramer")
    yield "dask mixed", _computed(parted("kind", "side", "a").matrix, "mixed")
    yield "chunks by", _computed(frame[["a", "b", "side"]].assoc.matrix, by="side", chunks=1)


def _on_fields(sst, index):
    corr, other = partial(sst.assoc.corr, index), sst.roll(time=3) + 0.2 * index
    late = (sst.time.dt.year > 2001).rename("late")
    options = {
        "by": {"by": "time.season", "adjust": "bh"},
        "window": {"window": 46},
        "contrast": {"by": late, "contrast": (True, False)},
        "slope": {"slope": "xy", "autocorrelation": "bartlett"},
        "steps": {"step": "month", "lags": [0, 1], "remove": ["trend", "season"]},
        "max": {"adjust": "max"} | _DRAWS,
        "field covariates": {"covariates": other},
        "field weights": {"weights": np.exp(other / 3)},
    }
    for name, given in options.items():
        yield f"map with {name}", partial(corr, **given)
        yield f"lazy map with {name}", _computed(sst.chunk(lon=1).assoc.corr, index, **given)
    for method in ("pearson", "kendall"):
        yield f"{method}: trend map", partial(sst.assoc.trend, method, autocorrelation="ar1")
        yield f"{method}: difference map", partial(sst.assoc.difference, index, other, method)
    yield "lazy trend map", _computed(sst.chunk(time=20).assoc.trend)
    yield "lazy difference map", _computed(sst.chunk(lon=1).assoc.difference, index, other)
    regime = index.copy(data=np.array(["low", "flat", "high"])[np.digitize(index, [-0.5, 0.5])])
    yield "nominal map", partial(sst.assoc.corr, regime, "mixed")
    members = xr.concat([sst, other], "member")
    yield "pooled members", partial(members.assoc.corr, index, dim=["time", "member"], lags=1)
    both = xr.Dataset({"sst": sst, "other": other})
    yield "variable trends", partial(both.assoc.trend, "kendall", adjust="bh")
    yield "variables by name", partial(both.assoc.corr, both.roll(time=1), slope="yx")
    yield "variable maps by", partial(both.assoc.corr, index, by=late, adjust="holm")
    yield "variable matrices by", partial(both.assoc.matrix, by=late)
    yield "lazy variable maps", _computed(both.chunk(lat=1).assoc.corr, index, adjust="max")
    first, second = maps()
    cells = {"dim": ["lat", "lon"], "autocorrelation": "spatial"}
    yield "spatial pattern", partial(first.assoc.corr, second, "spearman", **cells)
    areas = np.cos(np.deg2rad(first.lat))
    yield "weighted pattern", partial(first.assoc.corr, second, weights=areas, **cells)


def _pickled(frame):
    smooth, sided = frame[["a", "b", "gaps"]], frame[["a", "b", "gaps", "side"]]
    skewed = pd.DataFrame(np.exp(2 * noise(60, 2)), columns=["u", "v"])
    return {
        "pair": partial(frame.assoc.pair, "a", "gaps", "lancaster"),
        "advised pair": partial(skewed.assoc.pair, "u", "v"),
        "advised matrix": skewed.assoc.matrix,
        "mixed pair": partial(frame.assoc.pair, "kind", "answer", "mixed"),
        "contrast pair": partial(frame.assoc.pair, "a", "b", **_CONTRAST),
        "difference pair": partial(frame.assoc.difference, ("a", "b"), ("a", "gaps")),
        "slope pair": partial(frame.assoc.pair, "a", "b", "kendall", slope="yx"),
        "matrix": partial(frame[["a", "skewed", "kind"]].assoc.matrix, adjust="bh"),
        "two sided matrix": partial(smooth.assoc.matrix, "lambda", other=frame[["weight"]]),
        "grouped matrix": partial(sided.assoc.matrix, "spearman", by="side"),
        "window matrix": partial(smooth[:22].reset_index(drop=True).assoc.matrix, window=20),
        "mixed matrix": partial(frame[["a", "answer", "kind", "side"]].assoc.matrix, "mixed"),
        "contrast matrix": partial(sided.assoc.matrix, **_CONTRAST),
        "slope matrix": partial(smooth.assoc.matrix, slope="xy"),
        "computed matrix": _computed(smooth.assoc.matrix, "kendall", chunks=2, adjust="holm"),
    }


CALLS = dict(
    [*_measures(table()), *_on_tables(table()), *_on_partitions(table()), *_on_fields(*field())]
)
PICKLED = _pickled(table())
DATASETS = {
    "groups": CALLS["map with by"],
    "windows": lambda: CALLS["map with window"]().isel(lat=1, lon=0),
    "slopes": CALLS["map with slope"],
    "difference": CALLS["pearson: difference map"],
    "mixed": CALLS["nominal map"],
    "grouped matrix dataset": lambda: PICKLED["grouped matrix"]().to_xarray(),
}
FILES = {
    f"{name.removesuffix(' dataset').replace(' ', '_')}.{suffix}": name
    for name in DATASETS
    for suffix in ("nc", "zarr.zip")
}
