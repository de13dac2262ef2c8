"""The stored form of a symbol's state, and its migrations."""
