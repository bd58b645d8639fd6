"""The figures of a report, and the picture of a single run."""
