"""Recorded prices through the engine, beneath the commands, the library and the service."""
