"""What other programs may do to the SQLite file while it is open."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from connectors.event_history import EventQuery
from connectors.protocols import Checkpoint
from connectors.sqlite import Database, DatabaseStore
from tests.support import events


def commit(database, name):
    event = events.event(name, 0)
    DatabaseStore(database, 0).commit(Checkpoint([(name, "base", b"x" * 50_000)], [event], 0))


@pytest.fixture
def database(tmp_path):
    """It has A in the file itself, and B in the log."""
    with closing(Database(tmp_path / "s.db")) as first:
        commit(first, "A")
    with closing(Database(tmp_path / "s.db")) as opened:
        commit(opened, "B")
        yield opened


def after_a_crash(database):
    """The symbols and the count of events in the files as they are now."""
    folder = database.path.parent
    copy = shutil.copytree(folder, folder.with_name(f"{folder.name}-copy"))
    with closing(Database(copy / "s.db")) as found:
        return list(dict(DatabaseStore(found, 0).read())), found.find(EventQuery()).total


@pytest.mark.parametrize("pattern", ["s.db", "s.db-wal", "s.db-shm", "s.db-lock", "s.db*"])
def test_whatever_is_removed_is_written_anew_with_all_its_content(database, pattern):
    for file in list(database.path.parent.glob(pattern)):
        file.unlink()
    commit(database, "C")
    commit(database, "D")
    assert database.repairs == 1
    with pytest.raises(ValueError, match="in use by another volspan"):
        Database(database.path)
    assert after_a_crash(database) == ([*"ABCD"], 4)


def test_a_query_does_not_create_the_missing_file_and_an_empty_one_is_no_obstacle(database):
    database.path.unlink()
    with pytest.raises(OSError, match="cannot read the events"):
        database.find(EventQuery())
    database.path.touch(exist_ok=False)
    assert database.maybe_check() is None
    assert after_a_crash(database) == ([*"AB"], 2)


def test_another_file_in_its_place_is_left_alone(database):
    database.path.unlink()
    database.path.write_text("a backup")
    with pytest.raises(OSError, match=r"s\.db has been replaced by another file"):
        commit(database, "C")
    assert database.path.read_text() == "a backup"
    database.path.unlink()
    commit(database, "C")
    assert after_a_crash(database) == ([*"ABC"], 3)


@pytest.mark.parametrize("size", [0, 10_000])
def test_a_file_that_is_cut_short_is_named(database, size):
    os.truncate(database.path, size)
    assert "s.db has been overwritten or cut short" in database.maybe_check()
    with pytest.raises(OSError, match="cut short"):
        commit(database, "C")


def test_another_program_may_delete_old_events(database):
    with closing(sqlite3.connect(database.path)) as other:
        other.executescript("DELETE FROM events; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
    commit(database, "C")
    assert database.repairs == 0
    assert after_a_crash(database) == ([*"ABC"], 1)
