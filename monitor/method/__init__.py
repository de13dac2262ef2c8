"""Pure numerics on arrays: the estimator of Vogt and Dette (2015) and what builds on it."""
