"""What a symbol learns about its trading hours."""
