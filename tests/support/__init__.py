"""Generators, scorers and plain twins that the tests and the benchmarks share."""
