"""The features f(X) that are watched, and the window that holds their sums."""
