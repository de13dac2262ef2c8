"""Splits that are declared after they happened, which mend a symbol's state as it is loaded."""
