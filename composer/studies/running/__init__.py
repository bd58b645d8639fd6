"""Doing a `Study`'s runs: batches, workers, progress and storing the results."""
