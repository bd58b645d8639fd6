"""Saving a run and restoring it, from this release's files or an earlier one's."""
