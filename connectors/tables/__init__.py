"""Reads the tables that go with prices: a calendar of events, and the positions of a portfolio."""
