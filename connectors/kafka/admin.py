"""Creates the topics that volspan writes to, and checks their settings."""

import logging
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

from kafka import errors
from kafka.admin import ConfigResource

from connectors.errors import InputError
from connectors.kafka.address import Topic
from connectors.kafka.cluster import Cluster, MissingTopic
from connectors.kafka.connection import denied
from connectors.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

COMPACTED = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(2**23),  # The most that managed clusters allow.
    # Only a closed segment is compacted, and a restore reads all that is not.
    "segment.bytes": str(2**26),
    "segment.ms": str(3600 * 1000),
}
_OPTIONAL = ("segment.", "max.message.bytes")
"""The settings to do without, in this order, on a cluster that refuses them."""
_REFUSALS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)


def ensure_topic(
    topic: Topic,
    settings: KafkaSettings,
    partitions: int | None = 1,
    configs: Mapping[str, str] | None = None,
) -> bool:
    """`create_or_grow`, over a connection of its own."""
    with closing(Cluster(topic, settings)) as cluster:
        return create_or_grow(cluster, topic, partitions, configs)


def create_or_grow(
    cluster: Cluster,
    topic: Topic,
    partitions: int | None = 1,
    configs: Mapping[str, str] | None = None,
) -> bool:
    """Create the topic or add partitions to it, and return whether that was needed.

    With `partitions` None, a new topic gets the cluster's default number. If the topic is fine as
    it is, the right to write to it is enough.
    """
    try:
        if cluster.describe(topic, "WRITE").partitions >= (partitions or 1):
            return False
        cluster.ask(topic, "ALTER", partial(_grow, topic, partitions))
    except MissingTopic:
        try:
            cluster.ask(
                topic, "CREATE", partial(_create, topic, cluster, partitions, configs or {})
            )
        except ConnectionError as error:
            cause = str(error).removeprefix(f"{topic}: ")
            raise ConnectionError(f"{topic} is missing, and cannot be created: {cause}") from error
    cluster.ask(topic, "WRITE", lambda admin: admin.wait_for_topics([topic.name]))
    return True


def _grow(topic: Topic, partitions: int | None, admin: Any) -> None:
    with suppress(errors.InvalidPartitionsError):  # Another worker may be doing the same.
        admin.create_partitions({topic.name: partitions})


def _create(
    topic: Topic, cluster: Cluster, partitions: int | None, wanted: Mapping[str, str], admin: Any
) -> None:
    settings, configs = cluster.settings, dict(wanted)
    if settings.max_message_bytes and "max.message.bytes" in configs:
        configs["max.message.bytes"] = str(settings.max_message_bytes)
    shape = {
        "num_partitions": partitions or -1,
        "replication_factor": settings.replication_factor or -1,
    }
    for prefix in (*_OPTIONAL, None):
        answer = admin.create_topics({topic.name: shape | {"configs": configs}}, raise_errors=False)
        (result,) = answer["topics"]
        problem = errors.for_code(result["error_code"])
        if problem not in _REFUSALS or not (prefix and configs):
            break
        configs = {name: value for name, value in configs.items() if not name.startswith(prefix)}
    if issubclass(problem, errors.AuthorizationError | errors.RetriableError):
        raise problem()
    if problem not in (errors.NoError, errors.TopicAlreadyExistsError):
        advice = "create it yourself, or check kafka.replication_factor"
        raise ConnectionError(f"{result['error_message'] or problem.__name__} ({advice})")
    if left_out := sorted(wanted.keys() - configs.keys()):
        log.warning("%s has the cluster's own %s, as it refused ours", topic, ", ".join(left_out))


def check_state_topic(cluster: Cluster, topic: Topic) -> None:
    """Refuse a topic that deletes by age, which would lose the state of a quiet symbol."""
    resource = ConfigResource("TOPIC", topic.name, ["cleanup.policy"])
    found = cluster.ask(
        topic,
        "DESCRIBE_CONFIGS",
        lambda admin: admin.describe_configs([resource], config_filter="all"),
    )
    # kafka-python ignores a refusal here, and returns no settings.
    if not (policy := found["topic"][topic.name].get("cleanup.policy")):
        missing = denied("DESCRIBE_CONFIGS", f"the topic {topic.name}")
        log.warning("cannot check that %s is compacted, as it must be: %s", topic, missing)
    elif policy["value"] != "compact":
        raise InputError(
            f"{topic} has cleanup.policy={policy['value']}, and would lose state: "
            "set it to compact, or choose another --group"
        )
    if cluster.describe(topic).replicas < 2:
        log.warning(
            "%s is not replicated, so its state is lost with one broker's disk: "
            "kafka.replication_factor sets the number of copies for a new topic",
            topic,
        )
