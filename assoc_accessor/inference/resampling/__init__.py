"""Tests and intervals that recompute any measure on reordered or redrawn rows."""
