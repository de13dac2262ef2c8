"""Opens each container and encoding, and reads it in blocks."""
