"""Every past regime of volatility, found with hindsight."""
