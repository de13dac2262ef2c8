"""Lists of real series. A list that is short is an error, so that no loop passes over nothing."""

SERIES = {"daily": 24, "daily-ohlc": 48, "intraday-ohlc": 42}
"""How many files docs/data.md names. With one more or less, the halves would be other series."""


def series_in(data, folder):
    """All files of a folder of `SERIES`, sorted by name."""
    paths = sorted((data / folder).glob("*.csv*"))
    if len(paths) != SERIES[folder]:
        raise FileNotFoundError(
            f"{data / folder} holds {len(paths)} series, and docs/data.md names {SERIES[folder]}"
        )
    return paths
