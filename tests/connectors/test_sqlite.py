import sqlite3
from contextlib import closing

import pytest

from connectors.protocols import Checkpoint
from connectors.sqlite import Database, DatabaseStore


def test_shards_are_apart_and_none_deletes(tmp_path):
    with closing(Database(tmp_path / "s.db")) as database:
        first, second = DatabaseStore(database, 0), DatabaseStore(database, 1)
        first.commit(Checkpoint([("A", "x", b"1"), ("A", "y", b"2"), ("B", "x", b"3")], [], 0))
        second.commit(Checkpoint([("A", "x", b"4")], [], 0))
        first.commit(Checkpoint([("A", "x", None), ("B", "x", b"5")], [], 0))
        assert dict(first.read()) == {"A": {"y": b"2"}, "B": {"x": b"5"}}
        assert dict(second.read()) == {"A": {"x": b"4"}}


def test_a_second_holder_is_refused_under_any_name_until_the_first_lets_go(tmp_path):
    (tmp_path / "link.db").symlink_to(tmp_path / "s.db")
    with closing(Database(tmp_path / "s.db")), pytest.raises(ValueError, match="in use by another"):
        Database(tmp_path / "link.db")
    Database(tmp_path / "link.db").close()


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def newer(path):
    Database(path).close()
    execute(path, "PRAGMA user_version=2")


def cut_short(path):
    Database(path).close()
    path.write_bytes(path.read_bytes()[:5000])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.write_text("date,close\n" * 99), "is damaged"),
        (cut_short, "is damaged"),
        (lambda path: execute(path, "CREATE TABLE state (x)"), "another program's"),
        (newer, "newer volspan"),
    ],
)
def test_a_file_that_is_not_ours_to_write_is_left_as_it_is(tmp_path, make, cause):
    make(path := tmp_path / "s.db")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"s.db .*{cause}.*--state"):
        Database(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["missing/s.db", "."])
def test_a_path_that_cannot_be_a_file_is_named(tmp_path, name):
    (tmp_path / "folder").mkdir()
    with pytest.raises(ValueError, match="--state needs a file"):
        Database(tmp_path / "folder" / name)
