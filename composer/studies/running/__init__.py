"""From a `Study` to stored runs: batches, workers and progress."""
