"""Shocks: moves far beyond the usual, reported on their own bar, and the storms that they open."""
