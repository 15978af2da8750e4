"""Warnings and advice about p-values that cannot be taken at face value."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from benchmarks.calibration.simulation import dependent


@pytest.fixture
def normal():
    return pd.DataFrame(np.random.default_rng(0).standard_normal((100, 6)), columns=list("abcdef"))


@pytest.fixture
def skewed(normal):
    return normal.assign(c=np.exp(1.5 * normal.c), e=np.exp(1.5 * normal.e))


def test_the_printed_result_names_robust_and_the_columns(skewed):
    for result in (skewed.assoc.matrix(), skewed.assoc.pair("c", "e")):
        for text in (repr(result), repr(pickle.loads(pickle.dumps(result)))):
            (line,) = (line for line in text.splitlines() if '"robust"' in line)
            assert "'c'" in line
            assert "'e'" in line
        assert "robust" in result._repr_html_()


def test_a_narrow_interval_is_noticed_however_many_rows():
    x, y = dependent("t5", 0.5, np.random.default_rng(0), (1, 100_000))[:, 0]
    assert "robust" in repr(aa.pair(x, y))
    assert "robust" not in repr(aa.pair(x, y, ci=None))


def test_sound_results_get_no_advice(normal, skewed):
    for result in (
        normal.assoc.matrix(adjust="bh"),
        skewed.assoc.pair("a", "c"),
        skewed.assoc.matrix("spearman", adjust="bh"),
        skewed.assoc.matrix(pvalue="robust", ci="robust", adjust="bh"),
        skewed.assoc.matrix(pvalue="asymptotic", ci="fisher", adjust="bh"),
        pd.DataFrame(np.random.default_rng(1).standard_normal((20, 1_000))).assoc.matrix(
            adjust="bh"
        ),
    ):
        assert "robust" not in repr(result)


def _as_field(frame):
    return xr.DataArray(frame.to_numpy(), dims=["time", "cell"])


@pytest.mark.parametrize(
    "call",
    [
        lambda frame: frame.assoc.matrix(adjust="bh"),
        lambda frame: frame.assoc.top(2, adjust="holm"),
        lambda frame: frame.assoc.corrwith("e", adjust="bh"),
        lambda frame: frame.assoc.matrix(adjust="bh", chunks=6).compute(),
        lambda frame: dd.from_pandas(frame, 2).assoc.matrix(adjust="bh").compute(),
        lambda frame: dd.from_pandas(frame, 2).assoc.top(2, adjust="bh").compute(),
        lambda frame: _as_field(frame).assoc.corr(_as_field(frame)[::-1, 4], adjust="bh"),
        lambda frame: (
            _as_field(frame)
            .chunk(time=10)
            .assoc.corr(_as_field(frame)[::-1, 4], adjust="bh")
            .compute()
        ),
    ],
)
def test_with_adjust_it_is_a_warning(skewed, call):
    with pytest.warns(aa.AssocWarning, match='pvalue="robust"') as caught:
        call(skewed)
    assert len(caught) == 1


@pytest.mark.parametrize("call", ["matrix", "top"])
def test_too_few_draws_for_adjust(normal, call):
    def run(draws):
        given = (3,) if call == "top" else ()
        options = {"pvalue": "permutation", "adjust": "bh", "n_resamples": draws}
        return getattr(normal.assoc, call)(*given, "spearman", **options)

    with pytest.warns(aa.AssocWarning, match="among 15 tests.*n_resamples=300 or more"):
        run(199)
    run(300)


@pytest.mark.parametrize("lazy", [False, True])
def test_rows_worth_less_than_two(lazy):
    time = np.arange(200.0)
    noise = np.random.default_rng(0).standard_normal((200, 3))
    field = xr.DataArray(
        np.sin(time[:, None] * np.pi / 100.5) + 1e-3 * noise, dims=["time", "cell"]
    )
    field, index = field[:, :2].chunk() if lazy else field[:, :2], field[:, 2]
    with pytest.warns(aa.AssocWarning, match="worth 2 or fewer") as caught:
        found = field.assoc.corr(index, autocorrelation="ar1").compute()
    assert len(caught) == 1
    assert (found.n_effective < 2).all()
    assert found[["pvalue", "ci_low", "ci_high"]].isel(cell=0).to_array().values.tolist() == [
        1,
        -1,
        1,
    ]
