"""Markers for the annotation of a setting, which say how a running service reloads it."""

NAMES_FILES = "names files"
"""Its text names files, which are watched. A setting of the type `Path` needs no marker."""

NEEDS_RESTART = "needs a restart"
"""It cannot change in a running service."""
