"""Decodes messages of any schema into ticks, and encodes ticks as messages."""
