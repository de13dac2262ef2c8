"""Live trades and recent candles from an exchange, through ccxt."""
