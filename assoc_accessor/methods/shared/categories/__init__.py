"""What the measures on categories share: tables of counts, their null laws and intervals."""
