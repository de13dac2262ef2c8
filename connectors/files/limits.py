"""How large a file may be in each direction, and the error for a file that cannot be read."""

MAX_LINE = 4 * 2**20
"""Bytes in a line."""
MAX_SYMBOLS = 100_000
"""Symbols in one read, and so also columns in a file."""
MAX_EXPANSION = 200
"""How many times its own size a compressed file may hold. Price files reach 3 to 30."""
FREE_EXPANSION = 4 * 2**20
"""Bytes that a compressed file may hold, however small it is."""


class FileError(ValueError):
    """The file cannot be read as it is. The reader puts the file's name before the message."""


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_EXPANSION, MAX_EXPANSION * packed):
        raise FileError(
            f"it unpacks to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If it does hold prices, unpack it to CSV first"
        )


def check_symbols(count: int, what: str = "symbols") -> None:
    if count > MAX_SYMBOLS:
        raise FileError(f"it has more than {MAX_SYMBOLS:,} {what}, which is the limit. Split it")


def quoted(text: str) -> str:
    """Text from a file, fit for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: list[str]) -> str:
    more = f" and {len(texts) - 8:,} more" if len(texts) > 8 else ""
    return ", ".join(map(quoted, texts[:8])) + more
