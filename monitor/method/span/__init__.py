"""The span: the stretch of constant volatility that ends now."""
