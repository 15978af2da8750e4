"""Against R's DescTools, effectsize, polycor, WGCNA, ppcor and psych."""

import json
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest

import assoc_accessor as aa

_FILE = Path(__file__).parents[2] / "reference" / "category_values.json"
CASES = json.loads(_FILE.read_text("utf-8"))["cases"]
CLASSIC = {"pvalue": "asymptotic"}


def cases(*kinds):
    chosen = [case for case in CASES if case["kind"] in kinds]
    assert chosen
    given = [(pd.DataFrame(case["inputs"]), case["expected"]) for case in chosen]
    return pytest.mark.parametrize(("frame", "expected"), given, ids=[c["name"] for c in chosen])


def assert_matches(found, n, statistic, pvalue):
    assert found.n == n
    assert found.statistic == pytest.approx(statistic, abs=1e-10)
    assert found.pvalue == pytest.approx(pvalue, rel=1e-8, abs=0)


@cases("cramers_v")
def test_cramer(frame, expected):
    for method, key in (
        ("cramer", "v"),
        (aa.Cramer(True), "v_corrected"),
        ("mixed", "v_corrected"),
    ):
        found = frame.assoc.pair("x", "y", method, **CLASSIC)
        assert_matches(found, expected["n"], expected[key], expected["pvalue"])


@cases("theils_u")
def test_theil(frame, expected):
    for x, y in ("xy", "yx"):
        found = frame.assoc.pair(x, y, "theil", **CLASSIC)
        assert_matches(found, expected["n"], expected[f"u_{y}_given_{x}"], expected["pvalue"])


@cases("eta")
def test_eta(frame, expected):
    found = frame.assoc.pair("g", "y", "eta", **CLASSIC)
    assert_matches(found, expected["n"], expected["eta"], expected["pvalue"])
    for method in (aa.Eta(corrected=True), aa.Mixed("pearson")):
        found = frame.assoc.pair("g", "y", method, **CLASSIC)
        assert_matches(found, expected["n"], expected["epsilon2"] ** 0.5, expected["pvalue"])


@cases("eta_rank")
def test_eta_on_ranks(frame, expected):
    for x, y, method in (("g", "y", aa.Eta(ranks=True)), ("y", "g", aa.Mixed(corrected=False))):
        found = frame.assoc.pair(x, y, method, **CLASSIC)
        assert_matches(found, expected["n"], expected["eta"], expected["pvalue"])


@pytest.mark.parametrize("kind", ["polychoric", "tetrachoric", "polyserial"])
def test_latent_correlations(kind):
    for case in (case for case in CASES if case["kind"] == kind):
        for x, y in ("xy", "yx"):
            found = pd.DataFrame(case["inputs"]).assoc.pair(x, y, "polychoric")
            assert (found.measure, found.n) == (kind, case["expected"]["n"])
            assert found.statistic == pytest.approx(case["expected"]["rho"], abs=1e-6)
            errors = case["expected"]
            width = 2 * 1.96 * errors.get("se_lavaan", errors["se_fixed_thresholds"])
            assert 0.9 * width < found.ci_high - found.ci_low < 1.3 * width


@cases("bicor")
def test_bicor(frame, expected):
    found = frame.assoc.pair("x", "y", "bicor", **CLASSIC)
    assert_matches(found, expected["n"], expected["bicor"], expected["pvalue"])


@cases("partial_all")
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_each_pair_given_the_others(frame, expected, method):
    found = frame.assoc.matrix(method, partial=True, **CLASSIC).to_frame().set_index(["x", "y"])
    for x, y in combinations(frame.columns, 2):
        r, pvalue = (expected[f"{method}_{field}_{x}_{y}"] for field in ("r", "pvalue"))
        assert_matches(found.loc[x, y], expected["n"], r, pvalue)


@cases("partial_categorical")
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_nominal_covariates(frame, expected, method):
    found = frame.assoc.pair(
        "x", "y", method, covariates=list(frame.columns.drop(["x", "y"])), **CLASSIC
    )
    assert_matches(found, expected["n"], expected[f"{method}_r"], expected[f"{method}_pvalue"])


@cases("repeated_measures")
def test_within_subject_correlation(frame, expected):
    found = frame.assoc.pair("x", "y", covariates=frame.g.astype("category"))
    assert_matches(found, expected["n"], expected["r"], expected["pvalue"])
