"""State that advances by observations, with no I/O and no clock."""
