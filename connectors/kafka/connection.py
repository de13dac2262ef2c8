"""Connects to a cluster, and says in one line why that or a later request failed."""

import ssl
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from kafka import errors
from kafka.net import KafkaConnectionManager, NetworkSelector
from kafka.protocol.metadata import MetadataRequest

from connectors.background import in_background
from connectors.credentials import read_secret, tls_context
from connectors.kafka import compat
from connectors.kafka.address import Topic
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.tokens import tokens_for

_WAIT_SECONDS = 5
"""For a broker that is still starting."""
_DIAL_MILLISECONDS = 10_000
_NO_ANSWER = (
    errors.KafkaConnectionError,
    errors.KafkaProtocolError,
    errors.KafkaTimeoutError,
    errors.RequestTimedOutError,
)

_FOR_ALL_CLIENTS = {
    "client_id": "volspan",
    "kafka_client": compat.Client,
    # A frozen broker accepts connections and never answers, so only a time-out shows it.
    "request_timeout_ms": 15_000,
    "bootstrap_timeout_ms": 20_000,
    "reconnect_backoff_max_ms": 2000,
    # Azure Event Hubs drops a connection after four idle minutes.
    "connections_max_idle_ms": 180_000,
    "metadata_max_age_ms": 30_000,
}


def client_options(topic: Topic, settings: KafkaSettings) -> dict[str, Any]:
    """The keywords that any of kafka-python's clients needs to reach the topic's cluster."""
    options: dict[str, Any] = _FOR_ALL_CLIENTS | {"bootstrap_servers": list(topic.servers)}
    if any(".servicebus." in server for server in topic.servers):
        options["request_timeout_ms"] = 25_000  # Azure Event Hubs asks for more than 20 seconds.
    protocol = "SSL" if settings.encrypted else "PLAINTEXT"
    if settings.encrypted:
        files = settings.ca_file, settings.cert_file, settings.key_file
        options["ssl_context"] = tls_context("kafka.", *files, settings.key_password)
    if settings.uses_tokens:
        options["sasl_mechanism"] = "OAUTHBEARER"  # MSK takes its signed tokens this way too.
        options["sasl_oauth_token_provider"] = tokens_for(settings, topic.servers[0])
    elif settings.username:
        password = read_secret(settings.password, settings.password_file, "kafka.password_file")
        options["sasl_mechanism"] = settings.mechanism
        options["sasl_plain_username"] = settings.username
        options["sasl_plain_password"] = password
    sasl = "SASL_" if "sasl_mechanism" in options else ""
    return options | {"security_protocol": sasl + protocol}


def check_credentials(settings: KafkaSettings) -> None:
    """Read every file of the settings, and reach no broker. An InputError names one that fails."""
    files = settings.ca_file, settings.cert_file, settings.key_file
    tls_context("kafka.", *files, settings.key_password)
    read_secret(settings.password, settings.password_file, "kafka.password_file")
    read_secret(None, settings.token_file, "kafka.token_file")


def producer_options(
    topic: Topic, settings: KafkaSettings, compression: str = "none"
) -> dict[str, Any]:
    """The same for a producer. `compression` applies unless the settings name another."""
    limit, compression = settings.max_message_bytes or 2**24, settings.compression or compression
    return client_options(topic, settings) | {
        "allow_auto_create_topics": False,
        "batch_size": min(2**19, limit // 2),
        "compression_type": None if compression == "none" else compression,
        "max_request_size": limit,
        "metrics_enabled": False,
    }


def consumer_options(topic: Topic, settings: KafkaSettings) -> dict[str, Any]:
    """The same for a consumer, which sees only committed records and commits no offset itself."""
    return client_options(topic, settings) | {
        "allow_auto_create_topics": False,
        "enable_auto_commit": False,
        "isolation_level": "read_committed",
        "metrics_enabled": False,
    }


@contextmanager
def translate_errors(topic: Topic, right: str = "READ") -> Iterator[None]:
    """Turn an error of kafka-python into a ConnectionError of one line.

    `right` is what the enclosed calls need on the topic. It is named if access is denied.
    """
    try:
        yield
    except (errors.KafkaError, RuntimeError) as error:  # The second if a socket closes in a call.
        raise explained(error, topic, right) from error


def explained(error: Exception, topic: Topic, right: str) -> ConnectionError:
    """The error in one line, which starts with the topic that it is about."""
    if isinstance(error, errors.TopicAuthorizationFailedError):
        if error.args and isinstance(names := error.args[0], set) and topic.name not in names:
            topic = topic.sibling(min(names, default=topic.name))
        return ConnectionError(f"{topic}: {denied(right, f'the topic {topic.name}')}")
    return ConnectionError(f"{topic}: {_cause(error)}")


def denied(right: str, resource: str) -> str:
    return f"access denied: this user needs {right} on {resource}"


def _cause(error: Exception) -> str:
    match error:
        case errors.SaslAuthenticationFailedError() | errors.UnsupportedSaslMechanismError():
            return "the broker refused the login: check kafka.username, password and mechanism"
        case errors.IllegalSaslStateError():
            return "this port does not use SASL: unset kafka.username, or choose another port"
        case errors.GroupAuthorizationFailedError() if error.args:
            return denied("READ", f"the group {error.args[0]}")
        case errors.ClusterAuthorizationFailedError():
            return denied("WRITE", "this topic, or IDEMPOTENT_WRITE on the cluster")
        case errors.MessageSizeTooLargeError() | errors.RecordListTooLargeError():
            return (
                "a message is too large: raise the topic's max.message.bytes, "
                "or set kafka.max_message_bytes to it"
            )
    if "RequestTimedOutError" in str(error):  # A transaction's error holds only the text.
        return "a broker did not answer in time"
    return " ".join(str(error).split()).removesuffix(": None")


def await_broker(topic: Topic, settings: KafkaSettings) -> None:
    """Wait a little for any broker to answer, but do not try a wrong password again.

    Left to themselves, kafka-python's clients retry every failure and then report a time-out.
    """
    options, deadline = client_options(topic, settings), time.monotonic() + _WAIT_SECONDS
    if tokens := options.get("sasl_oauth_token_provider"):
        tokens.token()
    while True:
        try:
            failures = _dial_any(topic, options)
        except errors.KafkaError as error:
            if tokens and isinstance(error, errors.SaslAuthenticationFailedError):
                raise ConnectionError(f"{topic}: {_refused_token(settings)}") from error
            raise explained(error, topic, "READ") from error
        if not failures:
            return
        if time.monotonic() > deadline:
            causes = (_diagnose(error, settings) for error in failures)
            raise ConnectionError(f"{topic}: {'; '.join(dict.fromkeys(causes))}")
        time.sleep(0.5)


def _refused_token(settings: KafkaSettings) -> str:
    if settings.mechanism == "AWS_MSK_IAM":
        advice = "kafka.aws_region, and the IAM action kafka-cluster:Connect"
    else:
        advice = "its audience and expiry, kafka.scope and kafka.extensions"
    return f"the broker refused the token: check {advice}"


def _dial_any(topic: Topic, options: dict[str, Any]) -> list[Exception]:
    """Return nothing once a broker answers, or else each failure. Each gets a second's start."""
    waiting = list(dict.fromkeys([*compat.live_brokers(topic.servers), *topic.servers]))
    dialling: set[Future[list[Any]]] = set()
    failures: list[Exception] = []
    while waiting or dialling:
        if waiting:
            own = options | {"bootstrap_servers": waiting.pop(0)}
            dialling.add(in_background(partial(_dial, own)))
        done, dialling = wait(dialling, 1, FIRST_COMPLETED)
        for dial in done:
            try:
                compat.note_brokers(topic.servers, dial.result())
            except _NO_ANSWER as error:
                failures.append(error)
            else:
                return []
    return failures


def _dial(options: dict[str, Any]) -> list[Any]:
    """Connect, log in and ask for the cluster's brokers."""

    async def greet(manager: Any) -> Any:
        (broker,) = manager.cluster.bootstrap_brokers()
        connection = manager.get_connection(broker.node_id, refresh_metadata_on_err=False)
        try:
            await manager.wait_for(connection.init_future, _DIAL_MILLISECONDS)
            return await connection.send_request(MetadataRequest(topics=[]))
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
        return list(network.run(greet, manager).brokers)


def _diagnose(error: Exception, settings: KafkaSettings) -> str:
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        cause = error.__context__.verify_message.rstrip(".")
        return f"the broker's certificate is not trusted ({cause}): check kafka.ca_file"
    if not any(sign in str(error) for sign in ("disconnected", "frame", "SSL", "reset", "pipe")):
        cause = str(error).removeprefix(f"{type(error).__name__}: ")
        return f"cannot reach the broker ({cause}): is it running at this address?"
    if settings.encrypted and not settings.model_copy(update={"tls": bool(settings.tls)}).encrypted:
        return (
            "no Kafka answer over TLS, which a login implies. If this port has no TLS, "
            "kafka.tls = false sends the login without it"
        )
    if settings.encrypted:
        return "no Kafka answer: does this port use TLS, or need kafka.cert_file or kafka.username?"
    return "no Kafka answer: is this a broker's port, and does it need kafka.tls or kafka.username?"
