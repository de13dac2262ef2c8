"""The worker that reads a Kafka topic."""
