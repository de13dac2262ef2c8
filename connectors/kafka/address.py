"""The address of a topic."""

import re
from dataclasses import dataclass, replace

from connectors.errors import InputError

_SERVER = re.compile(r"(\[[0-9A-Fa-f:.]+\]|(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)(?::([0-9]{1,5}))?")
_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")
_DEFAULT_PORT = 9092


@dataclass(frozen=True)
class Topic:
    """A topic, and some brokers of its cluster.

    >>> print(Topic.parse("kafka://one,two:9093/ticks"))
    kafka://one:9092,two:9093/ticks
    """

    servers: tuple[str, ...]
    name: str

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name) or self.name in (".", ".."):
            raise InputError(
                f"{self.name!r} cannot name a Kafka topic: "
                "use up to 249 letters, digits, dots, hyphens and underscores"
            )

    @classmethod
    def parse(cls, url: str) -> "Topic":
        if set(url) & set("@?;="):  # The address may hold a password, so it is not repeated.
            raise InputError(
                "a Kafka address takes no credentials or options: write kafka://HOST:PORT/TOPIC, "
                "and set VOLSPAN_KAFKA__USERNAME and VOLSPAN_KAFKA__PASSWORD"
            )
        hosts, _, name = url.removeprefix("kafka://").removesuffix("/").partition("/")
        matches = [_SERVER.fullmatch(host) for host in hosts.split(",")]
        servers = [(match[1], int(match[2] or _DEFAULT_PORT)) for match in matches if match]
        sound = len(servers) == len(matches) and all(0 < port < 2**16 for _, port in servers)
        if not (url.startswith("kafka://") and sound and name):
            raise InputError(f"{url!r} is not a Kafka address: write kafka://HOST:PORT/TOPIC")
        return cls(tuple(f"{host}:{port}" for host, port in servers), name)

    def sibling(self, name: str) -> "Topic":
        """Another topic of the same cluster."""
        return replace(self, name=name)

    def __str__(self) -> str:
        return f"kafka://{','.join(self.servers)}/{self.name}"
