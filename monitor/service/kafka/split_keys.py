"""Finds the symbols and baskets whose ticks arrive in more than one partition.

Each partition publishes a claim, which lists the names that it holds. A name in two claims is
scattered. A partition leaves a scattered name out of its claim while it gets no ticks for it, so a
symbol that has only moved to another partition soon stops counting as scattered.
"""

import hashlib
import logging
import time
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from monitor.service.runtime.shard import Shard, is_silent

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
        self._stale_after = stale_after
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

    def _silent_names(self, shard: Shard) -> set[str]:
        if shard.catching_up:
            return set()
        now = time.time()
        names = {*self._unclaimed.get(shard, ()), *self.scattered.get(shard, ())}
        return {
            name
            for name in names & shard.meta.keys()
            if is_silent(
                now - shard.meta[name].arrived, shard.engine.snapshot(name).bar, self._stale_after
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
            scattered[shard] = frozenset(names[i] for i in np.flatnonzero(claims > claimed[number]))
            for name in sorted(scattered[shard].difference(self.scattered.get(shard, ()))):
                log.error(
                    "%s is in partition %d and in another, so its estimates are withheld: "
                    "give all its ticks one key, and all members of a basket the same",
                    name, number,
                )  # fmt: skip
        self.scattered = scattered


def _readable(claim: bytes | None) -> bool:
    return bool(claim and claim.startswith(_VERSION) and len(claim) % _HASH.itemsize == 1)


def _hashes(names: list[str]) -> NDArray[np.uint64]:
    digests = (hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(digests), _HASH)
