"""Reads price files as vendors and spreadsheets save them.

`formats` opens a file, and `infer` makes a plan for reading it from its first rows. `parse` then
turns blocks of rows into arrays, and `assemble` turns those into ticks in order of time.
"""

from connectors.files.errors import FileError
from connectors.files.formats.opened import Progress
from connectors.files.options import ReadOptions
from connectors.files.reader import Prices, Values, read, read_frame, read_values
from connectors.files.report import Report

__all__ = [
    "FileError",
    "Prices",
    "Progress",
    "ReadOptions",
    "Report",
    "Values",
    "read",
    "read_frame",
    "read_values",
]
