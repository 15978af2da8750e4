"""Numba loops over bare arrays: serial, free of the GIL, compiled on first use."""
