"""The sequential test and the episodes that it opens and closes."""
