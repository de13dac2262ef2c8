import pytest

from connectors.files import ReadOptions, read
from connectors.files.formats import csv


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file."""

    def run(content, name="prices.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return run


@pytest.fixture(params=["python", "polars"])
def engine(request, monkeypatch):
    """Run the test on the parser of small files, and again on that of long ones."""
    if request.param == "polars":
        monkeypatch.setattr(csv, "SMALL", 0)


@pytest.fixture
def load(write, engine):
    """Read text or bytes as a file."""
    return lambda content, **options: read([write(content)], ReadOptions(**options))
