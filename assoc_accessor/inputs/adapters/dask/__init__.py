"""The adapters for dask DataFrames, which compute nothing."""
