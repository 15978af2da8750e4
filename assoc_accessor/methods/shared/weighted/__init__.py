"""Measures of weighted rows, by one rule: whole weights give the statistic of repeated rows.

Their tests and intervals take each row as its own cluster. They work on all pairs at once, each
with its own weights if need be. `for_clusters` replaces them where the design has larger clusters.
"""
