"""The error for a file that cannot be read, and the quoting of a file's text in messages."""

from connectors.errors import InputError


class FileError(InputError):
    """The file cannot be read as it is. The reader puts the file's name before the message."""


def quoted(text: str) -> str:
    """Quote a file's text for a message, shortened and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: list[str]) -> str:
    """Quote the first few texts, and count the rest."""
    more = f" and {len(texts) - 8:,} more" if len(texts) > 8 else ""
    return ", ".join(map(quoted, texts[:8])) + more
