"""Data and comparisons that several test files use."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import assoc_accessor as aa

# These refuse measurements as x, so tests/calls/test_categories.py takes them through every call.
ON_CATEGORIES = ["cramer", "theil", "eta"]
METHODS = [name for name in aa.methods().index if name not in ON_CATEGORIES]
RANK_METHODS = ["spearman", "kendall", "lambda", "xi", "lancaster", "mixed"]
STATISTIC_ONLY = {"pvalue": None, "ci": None}
CODED = {"test", "measure"}
FEW_DRAWS = {"n_resamples": 59}
R_VALUES = json.loads((Path(__file__).parent / "reference" / "r_values.json").read_text("utf-8"))


def messy_table(rows=40, columns=6, seed=0):
    """Related columns: the second has ties, the last two have gaps."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, 1)) * rng.uniform(-1, 1, columns) + rng.normal(
        size=(rows, columns)
    )
    values[:, 1] = np.round(values[:, 1] * 6)
    values[:, -2:][rng.random((rows, 2)) < 0.1] = np.nan
    return pd.DataFrame(values, columns=[f"c{place}" for place in range(columns)])


def messy_field(steps=30, seed=0):
    """A (time, lat, lon) field with a land cell and a gap, and an index that it follows."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2000-01-01", periods=steps, freq="MS")
    index = xr.DataArray(rng.normal(size=steps), {"time": time}, name="index")
    values = rng.normal(size=(steps, 2, 3)) + index.values[:, None, None] * rng.normal(size=(2, 3))
    values[:, 0, 0] = values[4, 1, 1] = np.nan
    coords = {"time": time, "lat": [10.0, 60.0], "lon": [0.0, 90.0, 180.0]}
    return xr.DataArray(values, coords, name="sst"), index


def assert_same(found, expected, tolerance=1e-11):
    """Two Matrix results, Pairs, tables or Datasets agree in every field."""
    if isinstance(expected, aa.Matrix):
        found, expected = found.to_xarray(), expected.to_xarray()
    if isinstance(expected, xr.Dataset):
        xr.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, rtol=tolerance, atol=tolerance)
    else:
        assert found.fields == expected.fields
        assert_has_fields(found, expected, tolerance)


def assert_has_fields(found, pair, tolerance=1e-11):
    """`found` maps field names to the values of this Pair."""
    for name in set(pair.fields) - {"covariance"}:
        if name in CODED:
            assert found[name] == pair[name] or (pair[name] is None and pd.isna(found[name]))
        else:
            np.testing.assert_allclose(found[name], pair[name], tolerance, tolerance, err_msg=name)


def cell(matrix, x, y):
    return {name: matrix[name].loc[x, y] for name in matrix.fields}


def grid_cell(result, **where):
    values = {name: field.item() for name, field in result.isel(where).items()}
    for name in CODED & set(values):
        code = int(values[name])
        values[name] = result[name].flag_meanings.split()[code] if code else None
    return values
