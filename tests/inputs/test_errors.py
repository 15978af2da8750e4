"""Mistakes and limits: each gets a quick error that says what to do."""

import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import assoc_accessor as aa
from assoc_accessor.inputs.options.keywords import Keywords
from tests.samples import METHODS, messy_table


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "spearmann"}, "Did you mean 'spearman'"),
        ({"method": "Kendall"}, "Did you mean 'kendall'"),
        ({"method": aa.Xi}, r"aa.Xi\(\)"),
        ({"ajust": "bh"}, "Did you mean 'adjust'"),
        ({"metod": "xi"}, "Did you mean 'method'"),
        ({"adjust": "bonferoni"}, "Did you mean 'bonferroni'"),
        ({"pvalue": "permutations"}, "Did you mean 'permutation'"),
        ({"pvalue": False}, "Choose from 'auto'"),
        (
            {"ci": "plugin"},
            "Choose from 'auto', 'robust', 'fisher', 'bootstrap', 'influence', None",
        ),
        ({"alternative": "two_sided"}, "Did you mean 'two-sided'"),
        ({"confidence_level": 95}, "such as 0.95"),
        ({"n_resamples": 0}, "at least 1"),
        ({"n_resamples": 10**12}, "limit of 100,000,000.*asymptotic"),
        ({"n_resamples": 10**7, "ci": "bootstrap"}, "at most 1,000,000"),
        ({"rng": "seed"}, "Generator"),
        ({"n_jobs": 0}, "at least 1"),
        ({"progress": "yes"}, "True or False"),
        ({"chunks": 0}, "columns per block"),
        ({"other": np.ones(40)}, "DataFrame or Series"),
        ({"adjust": "bh", "pvalue": None}, "cannot go with pvalue=None"),
        ({"method": "dcor", "alternative": "less"}, "has no sign"),
        ({"method": "xi", "ci": "bootstrap"}, "inconsistent"),
        ({"method": "hsic", "autocorrelation": "ar1"}, "block_size"),
        ({"autocorrelation": "ar1", "pvalue": "permutation"}, "treats the rows as independent"),
        ({"block_size": 4, "pvalue": "asymptotic", "ci": "fisher"}, "uses none of them"),
        ({"block_size": 30}, "fewer than two blocks"),
        ({"method": aa.Dcor(metric="precomputed")}, "lone pair only"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        messy_table().assoc.matrix(**options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], [1, 2]), "x has 3 rows and y has 2"),
        ((5, [1]), r"shape \(\)"),
        (([[1, 2], [3]], [1, 2]), "differ in length"),
        ((list("abc"), [1, 2, 3]), "'x' holds text"),
        ((np.eye(5)[:, :2], range(5), "kendall"), "block of 2 columns.*'dcor'"),
        ((np.ones((5, 4)), np.eye(5), aa.Dcor(metric="precomputed")), "must be square"),
        ((np.tri(5), np.eye(5), aa.Hsic(kernel="precomputed")), "must be symmetric"),
        ((pd.Series([1, 2], list("ab")), pd.Series([1, 2])), r"(?s)no label in common.*a, b.*0, 1"),
    ],
)
def test_bad_pairs(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        aa.pair(*arguments)


def test_a_missing_column_suggests_the_right_one(penguins):
    with pytest.raises(KeyError, match="Did you mean 'body_mass_g'"):
        penguins.assoc.corrwith("body_mass")


@pytest.mark.parametrize("method", METHODS)
def test_exact_tests_refuse_long_data(method):
    x, y = np.random.default_rng(0).normal(size=(2, 1_001))
    with pytest.raises(ValueError, match=r'pvalue="(permutation|asymptotic)"'):
        aa.pair(x, y, method, pvalue="exact")


def test_quadratic_work_is_refused_beyond_its_limits():
    block = np.random.default_rng(0).normal(size=(200_000, 2))
    with pytest.raises(ValueError, match="dcor"):
        aa.pair(*block.T, "hhg")
    for method in ("dcor", "hsic"):
        with pytest.raises(ValueError, match="200,000"):
            aa.pair(block, block, method)


def test_help_lists_every_option():
    accessors = [pd.DataFrame().assoc, pd.Series().assoc, xr.DataArray().assoc, xr.Dataset().assoc]
    calls = [getattr(a, name) for a in accessors for name in dir(a) if not name.startswith("_")]
    for call in (aa.pair, *calls):
        for parameter in inspect.signature(call).parameters.values():
            shared = parameter.kind is parameter.VAR_KEYWORD
            for name in Keywords.__annotations__ if shared else [parameter.name]:
                assert f"{name} :" in call.__doc__ or f"{name}, " in call.__doc__, (call, name)
    assert all(f'"{name}"' in aa.pair.__doc__ for name in METHODS)


def test_importing_compiles_nothing_and_leaves_matplotlib_alone():
    script = """
import gc, sys, numba, assoc_accessor
assert "matplotlib" not in sys.modules
kernels = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher]
assert kernels and not any(k.signatures for k in kernels)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_kernels_run_when_no_cache_can_be_written():
    script = """
import numba.core.caching as caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import assoc_accessor as aa
assert aa.pair([1, 2, 3], [2, 4, 6]).statistic == 1
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
