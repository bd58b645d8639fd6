"""What a user sees of a run beside its best point: its progress, and its distinct minima."""
