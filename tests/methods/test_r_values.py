"""The values of R's XICOR, lancor, HHG and cancor, to the tolerances that the file states."""

import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa
from tests.samples import R_VALUES


def cases(*methods):
    return pytest.mark.parametrize(
        ("df", "case"),
        [
            pytest.param(
                pd.DataFrame(R_VALUES["datasets"][case["dataset"]]),
                case,
                id=f"{case['method']}-{case['dataset']}-{number}",
            )
            for number, case in enumerate(R_VALUES["cases"])
            if case["method"] in methods
        ],
    )


def checked(df, case, measure, **options):
    found = df.assoc.pair(case["x"], case["y"], measure, **{"pvalue": None, "ci": None} | options)
    assert found.statistic == pytest.approx(case["statistic"], rel=1e-9)
    if case["pvalue"] is not None:
        assert found.pvalue == pytest.approx(case["pvalue"], rel=1e-6, abs=1e-12)
    return found


@cases("hhg", "cca")
def test_statistic(df, case):
    assert checked(df, case, case["method"]).n == case["n"]


@cases("xi")
def test_xi(df, case):
    measure = aa.Xi(continuous=case["options"]["variance"] == "2/5")
    assert checked(df, case, measure, pvalue="asymptotic").test == "asymptotic"


@cases("lancaster_rank", "lancaster_linear")
def test_lancaster(df, case):
    given = case["options"]
    kind = {"scores": "midpoint"} if case["method"] == "lancaster_rank" else {"type": "linear"}
    measure = aa.Lancaster(conservative=given.get("conservative", True), **kind)
    options = {"pvalue": given.get("test")}
    if case["ci"]:
        ci = "bootstrap" if given["ci_method"] == "boot" else given["ci_method"]
        options |= {"ci": ci, "confidence_level": given["level"]}
    found = checked(df, case, measure, **options)
    if "components" in case:
        assert [found.rho1, found.rho2] == pytest.approx(case["components"], rel=1e-9)
    if "sigma" in case:
        np.testing.assert_allclose(found.covariance, case["sigma"], rtol=1e-8, atol=1e-12)
    if case["ci"]:
        expected, tolerance = case["ci"], 0.02 if case.get("monte_carlo") else 5e-5
        if case["opposite_signs"]:  # lancor's limits then depend on the sign of y
            negated = df.assign(**{case["y"]: -df[case["y"]]})
            mirrored = checked(negated, case, measure, **options)
            expected, tolerance = [mirrored.ci_low, mirrored.ci_high], 1e-12
        assert [found.ci_low, found.ci_high] == pytest.approx(expected, abs=tolerance)
