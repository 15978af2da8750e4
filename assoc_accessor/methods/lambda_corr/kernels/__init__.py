"""Λ's Numba loops."""
