"""The permutation distribution of a statistic, worked out on the pair's table of counts."""
