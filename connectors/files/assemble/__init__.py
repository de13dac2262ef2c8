"""Assembles parsed rows into ticks in order of time."""
