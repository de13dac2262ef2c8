"""Price files as vendors and spreadsheets save them.

The first rows decide the layout (`table`, `timing`, `symbols`, `series`, `layout`). Blocks of rows
are then parsed (`rows`, or `bulk` for a long file), sifted (`collect`) and sorted (`order`).
"""

from connectors.files.choices import Choices
from connectors.files.limits import FileError
from connectors.files.report import Report
from connectors.files.several import Prices, Values, read, read_values
from connectors.files.sources import Progress

__all__ = ["Choices", "FileError", "Prices", "Progress", "Report", "Values", "read", "read_values"]
