"""Finds the symbols whose ticks arrive in more than one partition.

Each partition publishes a claim, which lists the names that it holds. A name in two claims is
scattered. A partition leaves a scattered name out of its claim while it gets no ticks for it, so a
symbol that has only moved to another partition soon stops counting as scattered.
"""

import hashlib
import logging
import time
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from monitor.service.runtime.news import is_silent
from monitor.service.runtime.shard import Shard

log = logging.getLogger(__name__)

_VERSION = b"\x01"
_HASH = np.dtype("<u8")


class SplitKeyDetector:
    """Compares the claims of all partitions.

    A claim is a version byte and the sorted 8-byte BLAKE2b hashes of the names.
    """

    def __init__(self, stale_after: int | None = None) -> None:
        self.scattered: Mapping[Shard, frozenset[str]] = {}
        """For each shard, its names that another partition claims too."""
        self.stale_after = stale_after
        self._unclaimed: dict[Shard, set[str]] = {}
        self._seen: object = None
        self._claims: dict[int, bytes] = {}

    def check(self, shards: Mapping[int, Shard], others: Mapping[int, bytes]) -> dict[int, bytes]:
        """Update `scattered` from the others' claims, and return the claims of these shards."""
        self._unclaimed = {shard: self._silent_names(shard) for shard in shards.values()}
        others = {number: claim for number, claim in others.items() if number not in shards}
        owned = {number: (shard, list(shard.meta)) for number, shard in shards.items()}
        if (seen := (owned, self._unclaimed, others)) != self._seen:
            self._seen = seen
            self._compare(owned, others.values())
        return self._claims

    def expect(self, shards: Collection[Shard], incoming: Mapping[Shard, Collection[str]]) -> None:
        """Note the symbols that batches are about to scatter among this worker's own shards.

        A check would find them only after the batches had raised their events.
        """
        for shard, symbols in incoming.items():
            new = {symbol for symbol in symbols if symbol not in shard.meta}
            for other in (other for other in shards if new and other is not shard):
                held = other.meta.keys() & new
                shared = held - self._silent_among(other, held)
                if shared := shared | new.intersection(incoming.get(other, ())):
                    shard.scattered |= shared
                    other.scattered |= shared
                    self._seen = None

    def _silent_names(self, shard: Shard) -> set[str]:
        # A shard that was just restored may hold symbols that moved away long ago.
        names = {*self._unclaimed.get(shard, shard.meta), *self.scattered.get(shard, ())}
        return self._silent_among(shard, names & shard.meta.keys())

    def _silent_among(self, shard: Shard, names: Iterable[str]) -> set[str]:
        now = time.time()
        if shard.catching_up:  # Silence is measured up to where the backlog has been read.
            now = max((meta.arrived for meta in shard.meta.values()), default=now)
        return {
            name
            for name in set(names).difference(shard.config.composites)
            if is_silent(
                now - shard.meta[name].arrived, shard.config.for_symbol(name).bar, self.stale_after
            )
        }

    def _compare(
        self, owned: dict[int, tuple[Shard, list[str]]], others: Collection[bytes]
    ) -> None:
        hashes = {number: _hashes(names) for number, (_, names) in owned.items()}
        claimed = {
            number: np.array([name not in self._unclaimed[shard] for name in names], bool)
            for number, (shard, names) in owned.items()
        }
        self._claims = {n: _VERSION + np.sort(hashes[n][claimed[n]]).tobytes() for n in owned}
        readable = [claim[1:] for claim in (*others, *self._claims.values()) if _readable(claim)]
        all_claims = np.sort(np.frombuffer(b"".join(readable), _HASH))
        scattered = {}
        for number, (shard, names) in owned.items():
            own = hashes[number]
            claims = all_claims.searchsorted(own, "right") - all_claims.searchsorted(own)
            shared = frozenset(names[i] for i in np.flatnonzero(claims > claimed[number]))
            # An earlier release's claim may still list a basket that has moved.
            scattered[shard] = shared.difference(shard.config.composites)
            shard.scattered = scattered[shard]
            for name in sorted(scattered[shard].difference(self.scattered.get(shard, ()))):
                log.error(
                    "%s is in partition %d and in another, so it has no readings or pages: "
                    "give all its ticks one key",
                    name, number,
                )  # fmt: skip
        self.scattered = scattered


def is_claimed(name: str, claim: bytes | None) -> bool:
    if not (claim and _readable(claim)):
        return False
    return bool(_hashes([name])[0] in np.frombuffer(claim, _HASH, offset=len(_VERSION)))


def _readable(claim: bytes | None) -> bool:
    return bool(claim and claim.startswith(_VERSION) and len(claim) % _HASH.itemsize == 1)


def _hashes(names: list[str]) -> NDArray[np.uint64]:
    digests = (hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(digests), _HASH)
