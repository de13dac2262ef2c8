"""Apache Kafka: addresses, security, publishing and consuming."""
