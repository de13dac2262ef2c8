"""Parses cells into numbers and times."""
