"""Numba loops that several measures share: serial, free of the GIL, compiled on first use."""
