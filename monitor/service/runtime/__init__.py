"""What every loop shares: shards, the processing of a batch, signals and logs."""
