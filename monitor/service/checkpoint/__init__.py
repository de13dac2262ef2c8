"""Storing a shard, and restoring it."""
