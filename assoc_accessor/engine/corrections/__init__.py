"""Corrections for many tests, over a whole result."""
