"""Vogt and Dette's estimator of a gradual change point: the time at which a change begins."""
