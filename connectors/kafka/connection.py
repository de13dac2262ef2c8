"""Reaching a cluster, and saying in one line why that failed."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from kafka import KafkaAdminClient, errors

from connectors.kafka.address import Topic
from connectors.kafka.security import Security

_PATIENCE_SECONDS = 10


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
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return "the broker refused the login: check kafka.username, password and mechanism"
    if isinstance(error, errors.UnsupportedSaslMechanismError):
        return "the broker does not offer this SASL mechanism: check kafka.mechanism"
    if isinstance(error, errors.AuthorizationError):
        return f"access denied ({type(error).__name__}): check this user's ACLs"
    return " ".join(str(error).split())


@contextmanager
def admin_client(topic: Topic, security: Security) -> Iterator[Any]:
    """A connected admin client. ConnectionError says why there is none."""
    options = client_options(topic, security)
    with explained(topic):
        try:
            admin = KafkaAdminClient(**options, bootstrap_timeout_ms=_PATIENCE_SECONDS * 1000)
        except errors.KafkaTimeoutError as error:
            causes = (_diagnose(server, options.get("ssl_context")) for server in topic.servers)
            raise ConnectionError(f"{topic}: {'; '.join(dict.fromkeys(causes))}") from error
        with closing(admin):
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


def _diagnose(server: str, context: ssl.SSLContext | None) -> str:
    """Why a broker did not answer. kafka-python reports a time-out, whatever went wrong."""
    host, _, port = server.rpartition(":")
    host = host.strip("[]")
    try:
        with socket.create_connection((host, int(port)), timeout=3) as connection:
            if context:
                return _diagnose_tls(connection, host, context)
    except OSError as error:
        return f"cannot reach {server} ({error.strerror or error}): is the broker running there?"
    return "connected, but no Kafka answer: does this port need kafka.tls or kafka.username?"


def _diagnose_tls(connection: socket.socket, host: str, context: ssl.SSLContext) -> str:
    try:
        context.wrap_socket(connection, server_hostname=host).close()
    except ssl.SSLCertVerificationError as error:
        cause = error.verify_message.rstrip(".")
        return f"the broker's certificate is not trusted ({cause}): check kafka.ca_file"
    except OSError:
        return "the TLS handshake failed: does this port use TLS, or need kafka.cert_file?"
    return "TLS works, but no Kafka answer: does this port need kafka.username or kafka.cert_file?"
