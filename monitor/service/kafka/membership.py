"""What a worker knows of the others in its group, from their claims."""

from collections.abc import Mapping
from dataclasses import dataclass

from connectors.kafka.claims import Claims
from monitor.service.kafka.split_keys import is_claimed


@dataclass(frozen=True)
class GroupMembership:
    group: str
    claims: Claims

    def addresses(self) -> Mapping[int, str]:
        return self.claims.addresses

    def holders(self, symbol: str) -> list[int]:
        claims = self.claims.all_claims
        return [number for number, claim in claims.items() if is_claimed(symbol, claim)]
