"""Columns of any type as numbers, and the checks for those that were misread."""
