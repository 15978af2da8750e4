"""What a program written against the first release may do: a broad set of calls, by name."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr

import assoc_accessor as aa

# Spelt out, so that the record does not grow with the registry.
_GRAM = ["exact", "asymptotic", "permutation", "phase", "pearson3"], ["influence", "bootstrap"]
_DRAWN = ["exact", "asymptotic", "permutation", "phase"]
_LANCASTER = [*_DRAWN, "symmetric", "pearson3"], ["influence", "plugin", "bootstrap", "pretest"]
TESTS_AND_INTERVALS = {
    "pearson": (_DRAWN, ["fisher", "bootstrap"]),
    "spearman": (_DRAWN, ["fisher", "influence", "bootstrap"]),
    "kendall": (_DRAWN, ["fisher", "influence", "bootstrap"]),
    "lambda": (_DRAWN, ["influence", "subsample", "bootstrap"]),
    "xi": (_DRAWN, ["subsample"]),
    "lancaster": _LANCASTER,
    "lancaster_linear": _LANCASTER,
    "dcor": ([*_GRAM[0], "t", "chi2"], _GRAM[1]),
    "dcor_unbiased": ([*_GRAM[0], "t", "chi2"], _GRAM[1]),
    "hsic": ([*_GRAM[0], "gamma"], _GRAM[1]),
    "hhg": (["exact", "permutation", "phase"], []),
    "cca": (_DRAWN, ["influence", "bootstrap"]),
    "rv": _GRAM,
}
SETTINGS = {
    "Lambda": {"outer": "median", "inner": "mean"},
    "Xi": {"symmetric": True, "normalize": True, "continuous": True},
    "Lancaster": {"type": "rank", "scores": "midpoint", "conservative": False},
    "Dcor": {"unbiased": True, "metric": "cityblock"},
    "Hsic": {"kernel": "laplacian", "bandwidth": 2.0, "unbiased": True},
    "Hhg": {"metric": "cityblock"},
}
_OPTIONS = {
    "greater": {"alternative": "greater"},
    "less, 90%": {"alternative": "less", "confidence_level": 0.9},
    **{kind: {"adjust": kind} for kind in ("bh", "by", "holm", "bonferroni")},
    "min_periods": {"min_periods": 58},
    "weights": {"weights": "weight"},
    "covariates": {"covariates": ["weight"]},
    "ar1": {"autocorrelation": "ar1"},
    "bartlett": {"autocorrelation": "bartlett"},
    "blocks": {"block_size": 5, "n_resamples": 99, "rng": 3},
    "p_tol": {"pvalue": "permutation", "p_tol": 0.02},
}


def noise(*shape):
    # The legacy generator's stream is frozen, so the data outlives any release of NumPy.
    return np.random.RandomState(sum(shape)).standard_normal(shape)


def table():
    a, b, c, d, e = noise(5, 60)
    frame = pd.DataFrame({"a": a, "b": 0.4 * a + b, "gaps": np.where(d > 1.3, np.nan, c - a)})
    return frame.assign(
        rating=np.round(0.5 * a + d),
        zeros=np.maximum(e + 0.3 * a, 0),
        weight=np.exp(e / 3),
        name="text",
    )


def field():
    time = pd.date_range("2000-01-01", periods=48, freq="MS")
    index = xr.DataArray(noise(48), {"time": time}, name="index")
    coords = {"time": time, "lat": [10.0, 60.0], "lon": [0.0, 90.0]}
    sst = xr.DataArray(noise(48, 2, 2), coords, name="sst") + 0.4 * index
    sst[:, 0, 0] = sst[4, 1, 1] = np.nan
    return sst, index


def saved_map():
    sst, index = field()
    return sst.assoc.corr(index, "spearman", lags=[0, 1], autocorrelation="ar1", adjust="bh")


def saved_matrix():
    return table().assoc.matrix("lancaster", pvalue="pearson3", ci="plugin", adjust="holm")


def saved_pair():
    return table().assoc.pair("a", "gaps", "lancaster", pvalue="symmetric", ci="plugin")


def with_settings(measure):
    return table().assoc.pair("a", "b", measure, n_resamples=199)


def _on_tables(frame):
    smooth, tied = frame[["a", "b", "gaps"]], frame[["a", "rating", "zeros"]]
    for method, (tests, intervals) in TESTS_AND_INTERVALS.items():
        yield f"{method}: matrix", partial(smooth.assoc.matrix, method)
        yield f"{method}: tied", partial(tied.assoc.pair, "rating", "zeros", method)
        for test in tests:
            rows = frame[:6] if test == "exact" else frame
            options = {"pvalue": test, "ci": None, "n_resamples": 199}
            yield (
                f"{method}: {test} test",
                partial(rows.assoc.pair, "b", "rating", method, **options),
            )
        for ci in intervals:
            options = {"pvalue": None, "ci": ci, "n_resamples": 199}
            yield f"{method}: {ci} interval", partial(frame.assoc.pair, "a", "b", method, **options)
    for method in ("pearson", "spearman"):
        for name, options in _OPTIONS.items():
            rows = frame[["a", "b", "gaps", "weight"]]
            yield f"{method}: {name}", partial(rows.assoc.corrwith, "a", method, **options)
    for name, settings in SETTINGS.items():
        yield f"{name} settings", partial(with_settings, getattr(aa, name)(**settings))
    for method in ("dcor", "hsic", "cca", "rv"):
        blocks = ["a", "gaps"], ["b", "weight"]
        yield f"{method}: blocks", partial(frame.assoc.pair, *blocks, method, pvalue="asymptotic")
    yield "skipped text", frame.assoc.matrix
    yield "other", partial(smooth.assoc.matrix, "kendall", other=frame[["weight"]][5:])
    yield "to_frame", lambda: smooth.assoc.matrix("xi").to_frame()
    yield "to_xarray", lambda: smooth.assoc.matrix("lambda").to_xarray()
    yield "top", partial(smooth.assoc.top, 2, "kendall", adjust="bh")
    yield "compare", partial(frame.assoc.compare, "a", "b", ["pearson", "xi"], adjust="holm")
    yield "series", partial(frame.a.assoc.corr, frame.gaps[::-1], "spearman")
    yield "arrays", partial(aa.pair, [1, 2, 3, 5, 4], [2, 1, 4, 6, 9], "kendall")
    yield "function", partial(aa.pair, frame.a, frame.b, np.dot, n_resamples=199)
    yield "unpacked", lambda: tuple(aa.pair(frame.a, frame.b))
    yield "jit", partial(aa.jit.lambda_corr, frame.a.to_numpy(), frame.b.to_numpy())
    parted = dd.from_pandas(smooth, npartitions=3)
    yield "chunks", lambda: smooth.assoc.matrix("spearman", chunks=2, adjust="bh").compute()
    yield "dask matrix", lambda: parted.assoc.matrix().compute()
    yield "dask corrwith", lambda: parted.assoc.corrwith("a", "kendall").compute()
    yield "dask top", lambda: parted.assoc.top(1, "spearman").compute()
    yield "dask pair", lambda: parted.assoc.pair("a", "gaps").compute()


def _on_fields(sst, index):
    both = xr.Dataset({"sst": sst, "square": sst**2})
    for method in ("pearson", "kendall", "lambda"):
        yield f"{method}: map", partial(sst.assoc.corr, index, method)
    yield "lagged map", saved_map
    yield "two fields", partial(sst.assoc.corr, sst**2)
    yield "lazy map", lambda: sst.chunk(time=20, lon=1).assoc.corr(index, adjust="by").compute()
    yield "pattern", partial(sst[:3].assoc.corr, sst[5], dim=["lat", "lon"], pvalue=None, ci=None)
    yield "teleconnections", sst.assoc.matrix
    yield "variable maps", partial(both.assoc.corr, index, adjust="bh")
    yield "variable matrices", partial(both.assoc.matrix, "spearman")


CALLS = dict([*_on_tables(table()), *_on_fields(*field())])
PICKLED = {"matrix": saved_matrix, "pair": saved_pair}
DATASETS = {"map": saved_map, "matrix dataset": lambda: saved_matrix().to_xarray()}
FILES = {"map.nc": "map", "map.zarr": "map", "matrix.nc": "matrix dataset"}
