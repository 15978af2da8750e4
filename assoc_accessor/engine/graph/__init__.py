"""Tiles as dask tasks."""
