"""The sequential tests for a change point, and the episodes that they raise."""
