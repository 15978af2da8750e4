"""The permutation engine, serial dependence, and threads."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy import signal as filters
from scipy import stats
from threadpoolctl import threadpool_info

import assoc_accessor as aa
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.draws import (
    bootstrap_rows,
    permutation_rows,
    subsample_rows,
)
from tests.samples import FEW_DRAWS, METHODS, assert_same, messy_table


def count_draws(x, y, **options):
    calls = []
    found = aa.pair(x, y, lambda a, b: calls.append(1) or (a - a.mean()) @ b, ci=None, **options)
    return len(calls) - 1 - 64, found.pvalue


def test_permuting_stops_early_only_when_p_is_clearly_large():
    x, noise = np.random.default_rng(2).normal(size=(2, 30))
    assert count_draws(x, x) == (9_999, 1e-4)
    draws, pvalue = count_draws(x, noise)
    assert draws <= 1_000
    assert pvalue == pytest.approx(stats.pearsonr(x, noise).pvalue, abs=0.06)
    assert count_draws(x, noise, n_resamples=3_000)[0] == 3_000
    draws, pvalue = count_draws(x, noise, p_tol=0.01)
    assert np.sqrt(pvalue * (1 - pvalue) / draws) < 0.01
    assert draws < 9_999


def test_orders_are_uniform_and_independent_of_how_they_are_cut():
    rows = permutation_rows(Options(), 4, range(48_000))
    counts = np.unique(rows, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.001
    np.testing.assert_array_equal(permutation_rows(Options(), 4, range(7, 11)), rows[7:11])


def test_blocks_keep_neighbours_together():
    options = Options(block_size=5)
    shuffled, drawn = (
        permutation_rows(options, 23, range(50)),
        bootstrap_rows(options, 23, range(50)),
    )
    assert (np.sort(shuffled) == np.arange(23)).all()
    for rows in (shuffled, drawn):
        assert ((np.diff(rows) % 23 != 1).sum(axis=1) <= 4).all()
    assert all(len(set(rows)) == 12 for rows in subsample_rows(options, 23, 12, range(50)))


def test_the_seed_decides_the_draws():
    frame = messy_table()

    def pvalues(rng):
        return frame.assoc.matrix(pvalue="permutation", rng=rng, **FEW_DRAWS).pvalue

    assert pvalues(1).equals(pvalues(1))
    assert pvalues(np.random.default_rng(1)).equals(pvalues(np.random.default_rng(1)))
    assert not pvalues(1).equals(pvalues(2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options", [{"pvalue": "permutation"}, {"pvalue": "phase"}, {"block_size": 4}]
)
def test_threads_change_nothing(method, options):
    if options.get("pvalue") not in (None, *aa.methods().tests[method]):
        pytest.skip("The method does not offer this test.")
    frame = messy_table(columns=5)
    one, three = (frame.assoc.matrix(method, n_jobs=n, **options, **FEW_DRAWS) for n in (1, 3))
    assert_same(three, one)
    assert one.to_frame().pvalue.between(1 / 60, 1).all()


def test_calls_from_several_threads_are_safe():
    frame, before = messy_table(200, 12), threadpool_info()
    methods = ["lambda", "kendall", "pearson", "dcor"] * 3
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(frame.assoc.matrix, methods))
    for method, matrix in zip(methods, found, strict=True):
        assert_same(matrix, frame.assoc.matrix(method))
    assert threadpool_info()[: len(before)] == before


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_abandons_the_remaining_work(n_jobs):
    calls, lock = [], threading.Lock()

    def interrupted(x, y):
        with lock:
            calls.append(1)
            if len(calls) == 100:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return x @ y

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            messy_table().assoc.matrix(
                interrupted, n_jobs=n_jobs, ci=None, n_resamples=10**5, p_tol=0
            )
    finally:
        signal.signal(signal.SIGINT, previous)
    for thread in threading.enumerate():
        if thread.name.startswith("assoc"):
            thread.join()
    assert len(calls) < 10**6  # of three million


def test_progress_bar(capsys):
    messy_table().assoc.matrix()
    assert capsys.readouterr().err == ""
    messy_table().assoc.matrix(progress=True)
    assert "100%" in capsys.readouterr().err


def red_noise(seed, series):
    noise = np.random.default_rng(seed).normal(size=(2, series, 150))
    return [
        xr.DataArray(z[:, 50:], dims=["run", "time"])
        for z in filters.lfilter([1], [1, -0.7], noise)
    ]


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall", "lambda"])
@pytest.mark.parametrize("autocorrelation", ["ar1", "bartlett"])
def test_effective_n_holds_the_level_and_the_coverage(method, autocorrelation):
    x, y = red_noise(0, 3_000)
    found = x.assoc.corr(y, method, autocorrelation=autocorrelation)
    assert 0.03 <= (found.pvalue <= 0.05).mean() <= 0.07
    assert ((found.ci_low <= 0) & (found.ci_high >= 0)).mean() >= 0.92


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("options", [{"pvalue": "phase"}, {"block_size": 20}])
@pytest.mark.slow
def test_resampling_holds_the_level_under_autocorrelation(method, options):
    x, y = red_noise(1, 2_000)
    assert (x.assoc.corr(y, method).pvalue <= 0.05).mean() > 0.2
    found = x.assoc.corr(y, method, ci=None, n_resamples=199, **options)
    assert 0.03 <= (found.pvalue <= 0.05).mean() <= 0.07


def test_bartlett_sum_equals_its_definition():
    x, y = (series.values[0] for series in red_noise(2, 1))

    def rho(z, lag):
        z = z - z.mean()
        return 100 / (100 - lag) * (z[:-lag] @ z[lag:]) / (z @ z)

    total = sum((1 - lag / 100) * rho(x, lag) * rho(y, lag) for lag in range(1, 21))
    found = aa.pair(x, y, autocorrelation="bartlett")
    assert found.n_effective == pytest.approx(100 / (1 + 2 * total), rel=1e-12)


def test_block_bootstrap_widens_the_interval():
    x, y = (series[:40] for series in red_noise(3, 40))
    plain, blocks = (
        x.assoc.corr(y, pvalue=None, ci="bootstrap", n_resamples=300, block_size=size)
        for size in (None, 10)
    )
    assert (blocks.ci_high - blocks.ci_low).mean() > 1.3 * (plain.ci_high - plain.ci_low).mean()
