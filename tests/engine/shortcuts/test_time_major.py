"""A wide table that is stored row by row takes the shortcut for maps."""

import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa


@pytest.mark.parametrize("options", [{}, {"lags": [0]}])
def test_columns_that_leave_the_shortcut_keep_their_names_and_values(options):
    rng = np.random.default_rng(0)
    values, target = rng.normal(size=(50, 90)), pd.Series(rng.normal(size=50))
    values[:, 7], values[3, 70] = 1e200 * values[:, 7], np.inf
    frame = pd.DataFrame(values, copy=False).add_prefix("c")
    with pytest.warns(aa.AssocWarning, match="Infinity in 'c70' makes"):
        found = frame.assoc.corrwith(target, **options).statistic.to_numpy()
    finite = np.delete(values / np.abs(values[0]), 70, axis=1)
    np.testing.assert_allclose(np.delete(found, 70), np.corrcoef(target, finite.T)[0, 1:])
    assert np.isnan(found[70])
