"""Where a job runs: on threads, as a dask graph of tiles, or chunk by chunk of a dask array."""
