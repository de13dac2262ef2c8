"""The stages from ticks to returns."""
