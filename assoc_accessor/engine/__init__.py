"""The plan of a call, and the tile of pairs that every route computes."""
