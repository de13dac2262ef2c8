"""The topics that the service makes for itself."""

from collections.abc import Mapping
from contextlib import suppress

from kafka import errors
from kafka.admin import ConfigResource

from connectors.kafka.address import Topic
from connectors.kafka.connection import MissingTopic, admin_client, count_partitions
from connectors.kafka.security import Security

MAX_RECORD_BYTES = 2**24

COMPACTED = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(MAX_RECORD_BYTES),
    # Only a closed segment is compacted, and a restore reads all that is not.
    "segment.bytes": str(2**26),
    "segment.ms": str(3600 * 1000),
}


def provide(
    topic: Topic, security: Security, partitions: int = 1, configs: Mapping[str, str] | None = None
) -> None:
    """Create or widen the topic, with the cluster's own replication factor.

    Where it is as it should be, no more than the right to describe it is needed.
    """
    try:
        present = count_partitions(topic, security)
    except MissingTopic:
        present = 0
    if present >= partitions:
        return
    # Another worker may be doing the same.
    raced = errors.TopicAlreadyExistsError, errors.InvalidPartitionsError
    with admin_client(topic, security) as admin:
        with suppress(*raced):
            if present:
                admin.create_partitions({topic.name: partitions})
            else:
                shape = {"num_partitions": partitions, "configs": dict(configs or {})}
                admin.create_topics({topic.name: shape})
        admin.wait_for_topics([topic.name])


def require_compaction(topic: Topic, security: Security) -> None:
    """A broker that deletes by age would take the state of a quiet symbol."""
    with admin_client(topic, security) as admin, suppress(errors.AuthorizationError):
        found = admin.describe_configs(
            [ConfigResource("TOPIC", topic.name, ["cleanup.policy"])], config_filter="all"
        )
        policy = found["topic"][topic.name]["cleanup.policy"]["value"]
        if policy != "compact":
            raise ValueError(
                f"{topic} has cleanup.policy={policy}, and would lose state: set it to compact, "
                "or choose another --group"
            )
