"""Read xarray objects."""
