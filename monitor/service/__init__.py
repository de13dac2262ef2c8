"""The running process: settings, the loop, checkpoints, metrics and the web UI."""
