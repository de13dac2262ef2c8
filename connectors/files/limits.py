"""The size limits of a file, which bound the memory that a read can take."""

from connectors.files.errors import FileError

MAX_LINE = 4 * 2**20
"""Bytes in a line."""
MAX_SYMBOLS = 100_000
"""Symbols in one read, and so also columns in a file."""
MAX_EXPANSION = 200
"""How many times its own size a compressed file may hold. Price files reach 3 to 30."""
FREE_EXPANSION = 4 * 2**20
"""Bytes that a compressed file may hold, however small it is."""
MAX_CELL = 2**17
"""Bytes in a cell that is read. Python's CSV reader has the same limit."""
MAX_DOCUMENT = 64 * 2**20
"""Bytes of JSON that is not in lines, and so must be held whole."""
MAX_CELLS = 10_000_000
"""Cells that a sheet of a workbook spans, empty ones included."""


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_EXPANSION, MAX_EXPANSION * packed):
        raise FileError(
            f"it unpacks to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If it does hold prices, unpack it to CSV first"
        )


def check_symbols(count: int, what: str = "symbols") -> None:
    if count > MAX_SYMBOLS:
        raise FileError(f"it has more than {MAX_SYMBOLS:,} {what}, which is the limit. Split it")
