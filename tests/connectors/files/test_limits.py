import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pytest

from connectors.files import FileError, read
from connectors.files.limits import MAX_LINE, MAX_SYMBOLS

ROWS = b"date,close\n2024-01-02,1.5\n2024-01-03,2.5\n"
MEMORY = 150 * 2**20


def refusal(path):
    """The message, once it is certain that the refusal took little memory."""
    tracemalloc.start()
    try:
        with pytest.raises(FileError) as error:
            read([path])
        assert tracemalloc.get_traced_memory()[1] < MEMORY
    finally:
        tracemalloc.stop()
    return str(error.value)


def bomb(unit):
    """A gzip file that holds a gigabyte."""
    return gzip.compress(ROWS) + gzip.compress(unit * (2**22 // len(unit))) * 256


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_an_endless_line_is_refused(write):
    path = write(ROWS * 100)
    with path.open("ab") as file:
        file.truncate(2**32)
    assert "a line longer than 4 MiB" in refusal(path)


def test_a_line_at_the_limit_is_read(write):
    remark = b"x," * (MAX_LINE // 2)
    rows = ROWS + b"2024-01-03,2.5\n" * 20_000
    assert len(read([write(rows + remark + b"\n")]).ticks) == 2


@pytest.mark.parametrize("unit", [b"9", b"\n", b"2024-01-04,3.5\n", b",", b'"'])
def test_a_gzip_bomb_is_refused(write, unit):
    assert "which is the limit" in refusal(write(bomb(unit)))


def test_a_zip_bomb_is_refused(write):
    assert "200 times its size" in refusal(write(zipped({"a.csv": ROWS + b"\n" * 40_000_000})))


def test_too_many_columns_are_refused(write):
    assert "100,000 columns" in refusal(write(b"date" + b",x" * (MAX_SYMBOLS + 1) + b"\n" + ROWS))


def test_a_wide_header_over_narrow_rows_is_refused(write):
    head = "date," + ",".join(f"S{i}" for i in range(50_000))
    assert "rows do not fill" in refusal(write(head + "\n2024-01-02,1.5,2.5" * 20_000))


def test_a_long_file_is_put_in_order_with_its_symbols(write):
    rows = (f"{1_700_000_000 + i},{name},{i + name}\n" for name in (1, 2) for i in range(60_000))
    ticks = read([write("time,symbol,close\n" + "".join(rows))]).ticks
    assert (ticks.codes == np.arange(120_000) % 2).all()
    assert (ticks.times // 10**9 - 1_700_000_000 == np.arange(120_000) // 2).all()
    assert (ticks.prices == np.arange(120_000) // 2 + ticks.codes + 1).all()


def test_too_many_symbols_are_refused(write):
    rows = "".join(f"2024-01-02,S{i},1.5\n" for i in range(MAX_SYMBOLS))
    assert len(read([write("date,symbol,close\n" + rows)]).ticks.symbols) == MAX_SYMBOLS
    with pytest.raises(FileError, match="100,000 symbols"):
        read([write("date,symbol,close\n" + rows + "2024-01-02,X,1.5\n")])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"date,close\n", "no rows of numbers"),
        (b'""\n', "only empty cells"),
        (b"<!DOCTYPE html><p>Too many requests", "a web page"),
        (b'{"error": "Too many requests"}', "JSON with no table"),
        (b'[{"time": 1700000000, "price": 1.5}, {"ti', "JSON is damaged or cut short"),
        (bytes(range(256)), "not text"),
        (gzip.compress(ROWS)[:-9], "cut short"),
        (b"\xfd7zXZ\x00", "xz"),
        (zipped({"[Content_Types].xml": ""}), "no .xlsx workbook"),
        (zipped({"a.csv": ROWS, "b.csv": ROWS}), "holds 'a.csv', 'b.csv'"),
        (zipped({"a.csv": ROWS}, zipfile.ZIP_BZIP2), "not compressed with deflate"),
        (zipped({"a.csv": ROWS})[:-30], "cannot be opened"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_named(write, content, cause):
    assert cause in refusal(write(content))
