"""Measures of association for pandas, xarray and dask."""
