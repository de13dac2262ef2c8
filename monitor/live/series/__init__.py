"""What every series has: a window, the estimates from it, and the figures of its events."""
