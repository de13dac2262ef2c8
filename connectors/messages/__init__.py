"""JSON messages, in any schema, into ticks."""
