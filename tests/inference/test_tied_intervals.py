"""Default intervals on tied data."""

import numpy as np
import pytest
from scipy.special import ndtri

import assoc_accessor as aa
from benchmarks.calibration.error_rates import coverage
from benchmarks.calibration.simulation import CUTS, dependent, many_pairs


@pytest.mark.parametrize("method", ["spearman", "kendall"])
@pytest.mark.parametrize("family", list(CUTS))
@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_rank_correlations_cover(method, family, rho):
    assert 0.92 <= coverage(method, family, rho, 100, most=1_000)["coverage"] <= 0.985


@pytest.mark.parametrize("method", ["lambda", "xi", "lancaster", "dcor", "hsic"])
@pytest.mark.parametrize("family", ["binary", "5 levels", "60% zeros"])
@pytest.mark.slow
def test_other_measures_cover(method, family):
    assert not coverage(method, family, 0.5, 100, most=200)["missed"]


def test_fisher_s_interval_is_still_offered():
    x, y = dependent("3 levels", 0.3, np.random.default_rng(0), (1, 100))[:, 0]
    default, old = (aa.pair(x, y, "kendall", ci=ci) for ci in ("auto", "fisher"))
    limit = np.tanh(np.arctanh(old.statistic) + ndtri(0.975) * np.sqrt(0.437 / 96))
    assert old.ci_high == pytest.approx(limit)
    assert default.ci_high - default.ci_low > 1.1 * (old.ci_high - old.ci_low)


@pytest.mark.parametrize("family", ["normal", "binary", "3 levels", "60% zeros"])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_lambda_s_interval_holds_zero_where_its_test_finds_nothing(family, level):
    x, y = dependent(family, 0.25, np.random.default_rng(1), (100, 80))
    found = many_pairs(x, y, "lambda", confidence_level=level)
    quiet = found.isel(run=found.pvalue > 1 - level)
    assert quiet.run.size > 10
    assert ((quiet.ci_low <= 0) & (quiet.ci_high >= 0)).all()
