"""What a call asks for is honoured or refused, and the manual's tables say which."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.parts import adds_up
from assoc_accessor.inference.options import Options
from assoc_accessor.methods.record import Measure
from assoc_accessor.methods.registry import MEASURES
from docs import option_tables

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.integers(8, size=(40, 2)).astype(float), columns=["x", "y"])
KEYWORDS = {
    "weights": {"weights": RNG.uniform(1, 2, 40)},
    "covariates": {"covariates": RNG.normal(size=40)},
    "cluster": {"cluster": np.arange(40) // 4},
    "autocorrelation": {"autocorrelation": "bartlett"},
    "block_size": {"block_size": 2},
    "remove": {"remove": "trend"},
    "slope": {"slope": "xy"},
    'alternative="less"': {"alternative": "less"},
}


def works(method, **keywords):
    try:
        result = TABLE.assoc.pair("x", "y", method, n_resamples=20, **keywords)
    except ValueError as error:
        # It was accepted, and then found too many orders to go through.
        return "An exact test on 40 rows" in str(error)
    return np.isfinite(result.statistic)


def test_the_page_is_up_to_date():
    assert option_tables.PAGE.read_text(encoding="utf-8") == option_tables.page()


@pytest.mark.parametrize("method", MEASURES)
def test_the_table_of_measures_agrees_with_calls(method):
    for option in option_tables.OPTIONS:
        assert works(method, **KEYWORDS[option]) == option_tables.takes(method, option), option


@pytest.mark.parametrize("option", option_tables.OF_PROCEDURES)
@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall", "lambda"])
def test_the_table_of_procedures_agrees_with_calls(method, option):
    offered, keywords = aa.methods().loc[method], KEYWORDS[option]
    tests = {name for name in offered.tests if works(method, pvalue=name, ci=None, **keywords)}
    intervals = {ci for ci in offered.intervals if works(method, pvalue=None, ci=ci, **keywords)}
    listed = option_tables.takes(method, option) and option_tables.procedures(method, option)
    listed_tests, listed_intervals = listed or ((), ())
    assert tests == set(listed_tests) & set(offered.tests)
    assert intervals == set(listed_intervals)


NEW_OPTION = Options(row_columns=(("novel", 1),))


@pytest.mark.parametrize("method", MEASURES)
def test_a_new_row_option_is_refused_by_default(method):
    with pytest.raises(ValueError, match="cannot use novel; no method can"):
        Plan(MEASURES[method], NEW_OPTION)


@dataclass(frozen=True)
class Declares(Measure):
    """Another measure, which honours the new option with these of its tests."""

    method: str
    tests: tuple[str, ...] = ()

    def _method(self, options):
        method = MEASURES[self.method]._method(options)
        able = [replace(method.tests[name], honours={"novel"}) for name in self.tests]
        return replace(method, honours=frozenset({"novel"}), tests=method.tests.adding(*able))


def test_procedures_must_declare_a_row_option_too():
    measure = Declares("pearson", ("permutation",))
    with pytest.raises(ValueError, match=r"ci='auto'.* allow for novel. Choose from None"):
        Plan(measure, NEW_OPTION)
    with pytest.raises(ValueError, match="Choose from 'auto', 'robust', 'permutation', None"):
        Plan(measure, replace(NEW_OPTION, pvalue="asymptotic", ci=None))
    plan = Plan(measure, replace(NEW_OPTION, ci=None))
    assert plan.tests.fixed(plan.test).name == "permutation"


@pytest.mark.parametrize("method", ["pearson", "cramer"])
def test_a_row_option_is_never_summed_over_pieces_of_the_rows(method):
    measure = Declares(method, ("asymptotic",))
    plain, given = (Plan(measure, replace(each, ci=None)) for each in (Options(), NEW_OPTION))
    assert plain.streams or adds_up(plain)
    assert not given.streams
    assert not adds_up(given)
