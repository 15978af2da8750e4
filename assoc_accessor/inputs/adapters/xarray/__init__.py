"""The adapters for xarray objects. Only this folder needs xarray to be loaded."""
