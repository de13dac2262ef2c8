"""Two workers on a real broker, each of which answers for both."""

import json
import os
import signal
import time
from itertools import product
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from tests.servers import wait_for
from tests.servers.service import QUICK, Market, Service, send, spans, undisturbed

SYMBOLS = [f"S/{number}" for number in range(12)]
TOKEN = "open-sesame"


def ask(worker, path, **query):
    url = f"http://{worker.address}/api/{path}?{urlencode(query)}"
    try:
        answer = urlopen(Request(url, headers={"Authorization": f"Bearer {TOKEN}"}), timeout=60)
    except HTTPError as error:
        answer = error
    with answer:
        return json.load(answer) | {"code": answer.status}


def names(worker, **query):
    return [row["symbol"] for row in ask(worker, "symbols", **query)["symbols"]]


def is_whole(worker):
    listing = ask(worker, "symbols")
    return listing["total"] == len(SYMBOLS) + 1 and not listing["missing"]


def test_any_worker_answers_for_the_group_and_says_what_is_missing(broker, tmp_path):
    topic, market = broker.create_topic(partitions=4), Market(SYMBOLS)
    send(broker, topic, ticks := market.advance(700), lambda symbol: SYMBOLS.index(symbol) % 4)
    (tmp_path / "token").write_text(TOKEN)
    environment = os.environ | {"VOLSPAN_WEB__TOKEN_FILE": str(tmp_path / "token")}
    flags = *QUICK, "--session-timeout", "8s", "--events", os.devnull, "--market", "*"
    first, second = (Service(tmp_path, broker.url(topic), *flags, env=environment) for _ in "ab")
    with first, second:
        wait_for(lambda: {len(names(x, scope="worker")) for x in (first, second)} == {6, 7})
        # The worker that is to be killed holds the market.
        first, second = sorted((first, second), key=lambda x: len(names(x, scope="worker")))
        wait_for(lambda: is_whole(first) and is_whole(second))
        wait_for(lambda: not ask(first, "health")["waiting_for"])
        theirs = [name for name in names(second, scope="worker") if name != "market"]
        expected = undisturbed(ticks, market="*")[0]
        wait_for(
            lambda: spans({x["symbol"]: x for x in ask(first, "symbols")["symbols"]}) == expected
        )
        for worker, name in product((first, second), (*SYMBOLS, "market")):
            assert ask(worker, "symbol", symbol=name)["series"]["prices"]

        rows = [
            row for x in (first, second) for row in ask(x, "symbols", scope="worker")["symbols"]
        ]
        by_volatility = [
            row["symbol"] for row in sorted(rows, key=lambda x: -x["regime"]["volatility"])
        ]
        for worker in first, second:
            pages = [names(worker, sort="volatility", offset=at, limit=5) for at in (0, 5, 10)]
            assert [name for page in pages for name in page] == by_volatility
        view = ask(first, "symbol", symbol=theirs[0])
        assert view == ask(second, "symbol", symbol=theirs[0], scope="worker")
        assert view["series"]["prices"]
        assert ask(first, "symbol", symbol=theirs[0], scope="worker")["code"] == 404
        assert ask(first, "symbol", symbol="NOBODY")["code"] == 404
        assert ask(first, "risk", symbol=theirs[0])["forecast"] == view["forecast"]
        totals = [ask(x, "events", scope="worker")["total"] for x in (first, second)]
        assert min(totals) > 0
        assert ask(first, "events")["total"] == sum(totals)

        for stop, reason in (signal.SIGSTOP, "no answer in time"), (signal.SIGKILL, "reached"):
            second.process.send_signal(stop)
            began = time.monotonic()
            partial = ask(first, "symbols")
            assert time.monotonic() - began < 5  # The worker's own limit is 1.5 seconds.
            (missing,) = partial["missing"]
            assert (partial["total"], missing["worker"]) == (6, f"http://{second.address}")
            assert missing["partitions"] == sorted({SYMBOLS.index(name) % 4 for name in theirs})
            assert reason in missing["reason"]
        assert ask(first, "symbol", symbol=theirs[0])["code"] == 503
        assert ask(first, "symbol", symbol="market")["code"] == 503
        assert ask(first, "risk", symbol=theirs[0])["reason"] == "unknown"
        assert ask(first, "health")["missing"]
        wait_for(lambda: is_whole(first))
        assert ask(first, "symbol", symbol="market")["series"]["prices"]

    # A worker of 0.1.0 reads the keys that are digits, and must find only claims under them.
    records = broker.records(f"volspan-{topic}-claims")
    assert {record.value[:1] for record in records if record.key.isdigit()} == {b"\x01"}
    assert TOKEN not in first.log.read_text() + repr(records)
