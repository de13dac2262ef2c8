"""Speed and statistical quality, each beside a peer. Run one as `python -m benchmarks.NAME`."""
