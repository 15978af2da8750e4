"""What follows from the registry."""

import pandas as pd

from tests.samples import METHODS


def test_docstrings_list_every_method():
    assert all(f'"{name}"' in pd.DataFrame.assoc.matrix.__doc__ for name in METHODS)
