"""The forecast of volatility."""
