"""Gives each futures contract a number, so that its name fits in a column of `Ticks.fields`."""

import math
import re
from functools import lru_cache
from hashlib import blake2b

_ENCODED = re.compile(r"#[0-9a-f]{12}")


@lru_cache(maxsize=4096)
def contract_id(name: str) -> float:
    """A 48-bit hash of the name, which a float holds exactly, or NaN for an empty name.

    Saved state holds these numbers, so the hash must never change.

    >>> contract_id("ZCH1995")
    231619297849335.0
    """
    name = name.strip()
    if not name:
        return math.nan
    if _ENCODED.fullmatch(name):
        return float(int(name[1:], 16))
    return float(int.from_bytes(blake2b(name.encode(errors="replace"), digest_size=6).digest()))


def encode_contract(number: float) -> str:
    """A name for a contract whose own name is no longer known. It has the same `contract_id`.

    >>> contract_id(encode_contract(255.0))
    255.0
    """
    return f"#{int(number):012x}"
