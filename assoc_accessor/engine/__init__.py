"""Cut pairs into tiles, and run the tiles on threads or as a dask graph."""
