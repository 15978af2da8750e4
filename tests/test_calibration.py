"""A small, seeded part of the calibration study."""

import pytest

import assoc_accessor as aa
from benchmarks.calibration.error_rates import coverage, power, size
from tests.samples import METHODS

WITH_FORMULAS = [name for name in METHODS if "asymptotic" in aa.methods().tests[name]]


@pytest.mark.parametrize("method", WITH_FORMULAS)
@pytest.mark.parametrize("margin", ["normal", "five-level"])
def test_size(method, margin):
    assert not size(method, margin, 100, most=1_500)["missed"]


def test_the_study_sees_pearson_s_t_test_fail_on_skewed_data():
    assert size("pearson", "skewed", 100, most=10_000)["missed"]


@pytest.mark.parametrize("method", [name for name in METHODS if aa.methods().intervals[name]])
def test_coverage(method):
    assert not coverage(method, "normal", 0.5, 100, most=600)["missed"]


def test_power_separates_the_methods():
    assert power("xi", "periodic", 100, most=100)["power"] > 0.8
    assert power("dcor", "U-shaped", 100, most=100)["power"] > 0.6
    assert power("spearman", "U-shaped", 100, most=100)["power"] < 0.2
