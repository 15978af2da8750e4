"""Read dask DataFrames, without computing them."""
