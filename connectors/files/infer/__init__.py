"""Infers from a file's first rows how to read all of them."""
