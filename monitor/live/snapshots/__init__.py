"""What the engine reports about a symbol when it is asked."""
