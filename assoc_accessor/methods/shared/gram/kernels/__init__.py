"""Numba loops for each way of holding a variable's matrix."""
