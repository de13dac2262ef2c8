import pytest

from connectors.kafka.address import Topic


@pytest.mark.parametrize(
    ("url", "servers"),
    [
        ("kafka://localhost/a.b-c_d", ("localhost:9092",)),
        ("kafka://one:1,two_2.example:2/a.b-c_d/", ("one:1", "two_2.example:2")),
        ("kafka://[::1]:9093/a.b-c_d", ("[::1]:9093",)),
    ],
)
def test_an_address_names_brokers_and_a_topic(url, servers):
    topic = Topic.parse(url)
    assert topic == Topic(servers, "a.b-c_d") == Topic.parse(str(topic))


@pytest.mark.parametrize(
    "url",
    [
        "host:9092/t",
        "http://h/t",
        "kafka://h",
        "kafka:///t",
        "kafka://h:x/t",
        "kafka://h:99999/t",
        "kafka://a..b/t",
    ],
)
def test_a_bad_address_is_shown_the_right_form(url):
    with pytest.raises(ValueError, match="kafka://HOST:PORT/TOPIC"):
        Topic.parse(url)


@pytest.mark.parametrize("name", ["a b", "a/b", "..", "x" * 250])
def test_a_name_that_kafka_forbids_is_refused(name):
    with pytest.raises(ValueError, match="cannot name a Kafka topic"):
        Topic.parse(f"kafka://host/{name}")


@pytest.mark.parametrize("url", ["kafka://me:hunter2@h/t", "kafka://h/t?password=hunter2"])
def test_a_password_in_an_address_is_refused_and_not_repeated(url):
    with pytest.raises(ValueError, match="VOLSPAN_KAFKA__PASSWORD") as raised:
        Topic.parse(url)
    assert "hunter2" not in str(raised.value)
