import errno
import os
from contextlib import closing

import pytest

from connectors.jsonl_sink import JsonLinesSink


def test_lines_are_appended_and_a_torn_line_spoils_no_other(tmp_path):
    (path := tmp_path / "events.jsonl").write_text('{"id": 1}\n{"id"')
    with closing(JsonLinesSink(str(path))) as sink:
        sink.send([{"id": 2}])
    assert path.read_text().splitlines() == ['{"id": 1}', '{"id"', '{"id": 2}']


def test_what_a_full_disk_refused_is_written_later_and_once(tmp_path, monkeypatch):
    write, room = os.write, [14]

    def cramped(descriptor, data):
        if not room[0]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written, room[0] = write(descriptor, data[: room[0]]), 0
        return written

    with closing(JsonLinesSink(str(tmp_path / "events"))) as sink:
        with monkeypatch.context() as patch:
            patch.setattr(os, "write", cramped)
            sink.send([{"id": 1}, {"id": 2}])
            with pytest.raises(OSError, match="events: No space left"):
                sink.flush()
        sink.flush()
    assert (tmp_path / "events").read_text() == '{"id": 1}\n{"id": 2}\n'


def test_a_missing_folder_is_bad_usage(tmp_path):
    with pytest.raises(ValueError, match=r"cannot write events to .*No such file"):
        JsonLinesSink(str(tmp_path / "missing" / "events"))


def test_a_file_of_something_else_is_not_appended_to(tmp_path):
    (path := tmp_path / "prices.csv").write_text("date,close\n")
    with pytest.raises(ValueError, match="something other than events"):
        JsonLinesSink(str(path))


def test_a_file_that_is_rotated_or_removed_is_begun_anew(tmp_path):
    (folder := tmp_path / "out").mkdir()
    with closing(JsonLinesSink(str(path := folder / "events"))) as sink:
        sink.send([{"n": 1}])
        path.rename(tmp_path / "old")
        folder.rmdir()
        sink.send([{"n": 2}])
        with pytest.raises(OSError, match=r"cannot write events to .*No such file"):
            sink.flush()
        folder.mkdir()
        sink.flush()
    assert [(tmp_path / "old").read_text(), path.read_text()] == ['{"n": 1}\n', '{"n": 2}\n']
