import json
import logging

from monitor.service.runtime.logs import BURST, LineFormatter, RateLimit


def record(message="hello", created=0.0, line=1):
    fields = {"msg": message, "created": created, "lineno": line, "levelname": "WARNING"}
    return logging.makeLogRecord(fields)


def test_a_flood_is_cut_and_counted_without_silencing_other_lines():
    limit = RateLimit()
    assert sum(limit.filter(record(created=n / 100)) for n in range(1000)) == BURST
    assert limit.filter(record(created=10, line=2))
    later = record(created=61)
    assert limit.filter(later)
    assert json.loads(LineFormatter(plain=False).format(later)) == {
        "time": "1970-01-01T00:01:01Z",
        "level": "warning",
        "message": "hello",
        "suppressed": 1000 - BURST,
    }


def test_a_symbol_cannot_steer_the_terminal():
    assert LineFormatter(plain=True).format(record("a\x1b[2J\nb")).endswith(r"warning: a\x1b[2J\nb")
