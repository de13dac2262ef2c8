"""The outside world: files, stdin, Kafka, exchanges and a simulated market. Private."""
