"""Asks the other workers of a group, and says which partitions nobody has answered for.

Every answer names the group and the partitions that its worker holds. So an address that is out of
date, or that leads to another service, shows as missing partitions and never as wrong figures.
"""

import asyncio
import http.client
from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import quote, urlencode, urlsplit

import msgspec

from connectors.background import in_background
from monitor.service.web.access import Access
from monitor.service.web.serializers import Json
from monitor.service.web.status import StatusView

PATIENCE_SECONDS = 1.5
"""How long another worker may take. It leaves time to give a partial answer in two seconds."""

_GROUP, _PARTITIONS = "Volspan-Group", "Volspan-Partitions"


@dataclass(frozen=True)
class _Reply:
    status: int
    body: Json
    partitions: frozenset[int]


@dataclass(frozen=True)
class Answers:
    """What the other workers have found, and an entry for each missing part of the group."""

    bodies: list[Json] = field(default_factory=list)
    missing: list[Json] = field(default_factory=list)


class Group:
    """The other workers, as a view knows them. A lone process has none."""

    def __init__(self, view: StatusView, access: Access | None) -> None:
        self._view, self._access = view, access

    def headers(self, partitions: Collection[int] | None = None) -> dict[str, str]:
        """The headers of an answer for these partitions, by default all that this worker holds."""
        if not (membership := self._view.membership):
            return {}
        numbers = sorted(self._view.partitions() if partitions is None else partitions)
        return {_GROUP: quote(membership.group), _PARTITIONS: ",".join(map(str, numbers))}

    async def ask(self, path: str, query: Mapping[str, str], symbol: str | None = None) -> Answers:
        """Ask the worker that claims a symbol. With no symbol or no claim, ask every worker."""
        if not (membership := self._view.membership):
            return Answers()
        addresses, count = membership.addresses(), self._view.health().partitions
        if count is None:
            return Answers([], [_missing((), None, "this worker has not reached its group yet")])
        claimed = [] if symbol is None else membership.holders(symbol)
        wanted = set(claimed or range(count)) - self._view.partitions()
        target = f"{path}?{urlencode({**query, 'scope': 'worker'})}"
        asked = {
            address: asyncio.wrap_future(in_background(partial(self._get, address, target)))
            for address in sorted({addresses[number] for number in wanted & addresses.keys()})
            if address != self._view.address
        }
        if asked:
            await asyncio.wait(asked.values(), timeout=PATIENCE_SECONDS)
        answers, failures = Answers(), {}
        for address, future in asked.items():
            reply = future.result() if future.done() else "it gave no answer in time"
            if isinstance(reply, str):
                failures[address] = reply
            elif reply.partitions & wanted:  # Two addresses may lead to one worker.
                wanted -= reply.partitions
                answers.bodies.extend([reply.body] if reply.status == http.client.OK else [])
        by_worker: dict[str | None, list[int]] = {}
        for number in sorted(wanted):
            worker = addresses.get(number)
            by_worker.setdefault(worker if worker in failures else None, []).append(number)
        for worker, numbers in by_worker.items():
            reason = failures[worker] if worker else "no worker that can be reached holds them now"
            answers.missing.append(_missing(numbers, worker, reason))
        return answers

    def _get(self, address: str, target: str) -> _Reply | str:
        """A worker's reply, or why there is none.

        The request carries the token, so it follows no redirect and goes through no proxy.
        """
        credentials = self._access.credentials if self._access else None
        token = credentials and credentials.token
        try:
            url = urlsplit(address)
            connection = http.client.HTTPConnection(url.netloc, timeout=PATIENCE_SECONDS)
            if url.scheme == "https" or (credentials and credentials.client_tls):
                context = credentials.client_tls if credentials else None
                connection = http.client.HTTPSConnection(
                    url.netloc, timeout=PATIENCE_SECONDS, context=context
                )
            with closing(connection):
                login = {"Authorization": f"Bearer {token}"} if token else {}
                connection.request("GET", target, headers=login)
                return self._read(connection.getresponse())
        except TimeoutError:
            return "it gave no answer in time"
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            return f"it cannot be reached ({cause})"

    def _read(self, response: http.client.HTTPResponse) -> _Reply | str:
        if response.status not in (http.client.OK, http.client.NOT_FOUND):
            return f"it answered {response.status} {response.reason}"
        if response.getheader(_GROUP) != self.headers()[_GROUP]:
            return "it is not of this group: check advertise in [web]"
        numbers = filter(None, response.getheader(_PARTITIONS, "").split(","))
        body = msgspec.json.decode(response.read(), type=dict)
        return _Reply(response.status, body, frozenset(map(int, numbers)))


def _missing(partitions: Collection[int], worker: str | None, reason: str) -> Json:
    return {"partitions": list(partitions), "worker": worker, "reason": reason}
