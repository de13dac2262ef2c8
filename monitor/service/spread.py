"""Finds the symbols and baskets whose ticks arrive in more than one partition.

Each partition claims the names that it holds. A copy that is contested and has gone quiet gives up
its claim until its next tick, so a symbol that has merely moved is soon no longer contested.
"""

import hashlib
import logging
import time
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from monitor.service.board import Board
from monitor.service.shard import Shard

log = logging.getLogger(__name__)

_VERSION = b"\x01"
_HASH = np.dtype("<u8")


class Spread:
    """A claim is a version byte and the sorted 8-byte BLAKE2b hashes of the names."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._given_up: dict[Shard, set[str]] = {}
        self._seen: object = None
        self._claims: dict[int, bytes] = {}

    def survey(self, shards: Mapping[int, Shard], others: Mapping[int, bytes]) -> dict[int, bytes]:
        """Tell the board which names are contested, and return the claims of these shards."""
        self._given_up = {shard: self._quiet(shard) for shard in shards.values()}
        others = {number: claim for number, claim in others.items() if number not in shards}
        held = {number: (shard, list(shard.notes)) for number, shard in shards.items()}
        if (seen := (held, self._given_up, others)) != self._seen:
            self._seen = seen
            self._compare(held, others.values())
        return self._claims

    def _quiet(self, shard: Shard) -> set[str]:
        if shard.catching_up:
            return set()
        now = time.time()
        names = {*self._given_up.get(shard, ()), *self._board.contested.get(shard, ())}
        return {
            name
            for name in names & shard.notes.keys()
            if self._board.is_quiet(shard.fleet.reading(name).bar, shard.notes[name].arrived, now)
        }

    def _compare(self, held: dict[int, tuple[Shard, list[str]]], others: Collection[bytes]) -> None:
        hashes = {number: _hashes(names) for number, (_, names) in held.items()}
        claimed = {
            number: np.array([name not in self._given_up[shard] for name in names], bool)
            for number, (shard, names) in held.items()
        }
        self._claims = {n: _VERSION + np.sort(hashes[n][claimed[n]]).tobytes() for n in held}
        readable = [claim[1:] for claim in (*others, *self._claims.values()) if _readable(claim)]
        everyones = np.sort(np.frombuffer(b"".join(readable), _HASH))
        contested = {}
        for number, (shard, names) in held.items():
            own = hashes[number]
            claims = everyones.searchsorted(own, "right") - everyones.searchsorted(own)
            contested[shard] = frozenset(names[i] for i in np.flatnonzero(claims > claimed[number]))
            for name in sorted(contested[shard].difference(self._board.contested.get(shard, ()))):
                log.error(
                    "%s is in partition %d and in another, so its estimates are withheld: "
                    "give all its ticks one key, and all members of a basket the same",
                    name, number,
                )  # fmt: skip
        self._board.contested = contested


def _readable(claim: bytes | None) -> bool:
    return bool(claim and claim.startswith(_VERSION) and len(claim) % _HASH.itemsize == 1)


def _hashes(names: list[str]) -> NDArray[np.uint64]:
    digests = (hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(digests), _HASH)
