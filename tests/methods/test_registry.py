"""What follows from the registry."""

from dataclasses import replace

import pandas as pd
import pytest

from assoc_accessor.methods import registry
from tests.samples import METHODS


def test_docstrings_list_every_method():
    assert all(f'"{name}"' in pd.DataFrame.assoc.matrix.__doc__ for name in METHODS)


def with_new_test(codes):
    kendall = registry.DEFAULT_RECORDS["kendall"]
    new = replace(kendall, tests={"novel": kendall.tests["exact"]}, test_codes=codes)
    return registry.tests_by_code([new, *registry.DEFAULT_RECORDS.values()])


def test_a_measure_brings_its_own_test_code():
    assert with_new_test({"novel": len(registry.TESTS)}) == (*registry.TESTS, "novel")


@pytest.mark.parametrize("codes", [{}, {"novel": 5}, {"novel": 99}])
def test_a_missing_or_clashing_code_is_refused(codes):
    with pytest.raises(ValueError, match="the next code"):
        with_new_test(codes)
