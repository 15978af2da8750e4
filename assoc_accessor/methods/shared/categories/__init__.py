"""What the measures on categories share: tables of counts, their tests and intervals."""
