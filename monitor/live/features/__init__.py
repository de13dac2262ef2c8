"""The features f(X) that a series can watch. Each is one file."""
