"""Reaching a cluster, and saying in one line why that failed."""

import ssl
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.net import KafkaConnectionManager, NetworkSelector
from kafka.protocol.metadata import MetadataRequest

from connectors.kafka.address import Topic
from connectors.kafka.security import Security

_WAIT_SECONDS = 5
"""For a broker that is still starting."""
_DIAL_MILLISECONDS = 10_000
_NO_ANSWER = (errors.KafkaConnectionError, errors.KafkaProtocolError, errors.KafkaTimeoutError)


class MissingTopic(ValueError):
    """The cluster answered, and has no such topic."""


def client_options(topic: Topic, security: Security) -> dict[str, Any]:
    """The keywords that any of kafka-python's clients needs to reach the topic's cluster."""
    return {"bootstrap_servers": list(topic.servers), "client_id": "volspan", **security.options()}


@contextmanager
def explained(topic: Topic) -> Iterator[None]:
    """Turn an error of kafka-python into a ConnectionError of one line."""
    try:
        yield
    except errors.KafkaError as error:
        raise ConnectionError(f"{topic}: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    if isinstance(
        error, errors.SaslAuthenticationFailedError | errors.UnsupportedSaslMechanismError
    ):
        return "the broker refused the login: check kafka.username, password and mechanism"
    if isinstance(error, errors.IllegalSaslStateError):
        return "this port does not use SASL: unset kafka.username, or choose another port"
    if isinstance(error, errors.AuthorizationError):
        return f"access denied ({type(error).__name__}): check this user's ACLs"
    return " ".join(str(error).split()).removesuffix(": None")


@contextmanager
def admin_client(topic: Topic, security: Security) -> Iterator[Any]:
    """A connected admin client. ConnectionError says why there is none."""
    options = client_options(topic, security)
    with explained(topic):
        _await_broker(topic, options)
        with closing(KafkaAdminClient(**options)) as admin:
            yield admin


def count_partitions(topic: Topic, security: Security) -> int:
    """Also the first check of a connection: it fails soon, and says why."""
    with admin_client(topic, security) as admin:
        (found,) = admin.describe_topics([topic.name])
        problem = errors.for_code(found["error_code"])
        if problem is errors.UnknownTopicOrPartitionError:
            raise MissingTopic(f"{topic}: there is no such topic: check its name, or create it")
        if problem is not errors.NoError:
            raise problem()
        return len(found["partitions"])


def _await_broker(topic: Topic, options: dict[str, Any]) -> None:
    """Wait a little for a broker that is not up yet, but try a password only once.

    Left to themselves, kafka-python's clients retry every failure and then report a time-out.
    """
    deadline = time.monotonic() + _WAIT_SECONDS
    while True:
        causes = []
        for server in topic.servers:
            try:
                return _dial(options | {"bootstrap_servers": server})
            except _NO_ANSWER as error:
                causes.append(_diagnose(error, tls="ssl_context" in options))
        if time.monotonic() > deadline:
            raise ConnectionError(f"{topic}: {'; '.join(dict.fromkeys(causes))}")
        time.sleep(0.5)


def _dial(options: dict[str, Any]) -> None:
    """Connect, log in and ask one question."""

    async def greet(manager: Any) -> None:
        (broker,) = manager.cluster.bootstrap_brokers()
        connection = manager.get_connection(broker.node_id, refresh_metadata_on_err=False)
        try:
            await manager.wait_for(connection.init_future, _DIAL_MILLISECONDS)
            await connection.send_request(MetadataRequest(topics=[]))
        except errors.KafkaConnectionError as error:
            # A broker tells its versions to anyone, and then hangs up on a failed login.
            # kafka-python drops the stated reason whenever it comes in one read with the end.
            if "sasl_mechanism" in options and connection.broker_version_data is not None:
                raise errors.SaslAuthenticationFailedError from error
            raise

    with (
        closing(NetworkSelector()) as network,
        closing(KafkaConnectionManager(network, **options)) as manager,
    ):
        network.run(greet, manager)


def _diagnose(error: Exception, tls: bool) -> str:
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        cause = error.__context__.verify_message.rstrip(".")
        return f"the broker's certificate is not trusted ({cause}): check kafka.ca_file"
    if not any(sign in str(error) for sign in ("disconnected", "frame", "SSL", "reset", "pipe")):
        cause = str(error).removeprefix(f"{type(error).__name__}: ")
        return f"cannot reach the broker ({cause}): is it running at this address?"
    if tls:
        return "no Kafka answer: does this port use TLS, or need kafka.cert_file or kafka.username?"
    return "no Kafka answer: is this a broker's port, and does it need kafka.tls or kafka.username?"
