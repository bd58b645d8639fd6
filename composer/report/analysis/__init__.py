"""The numbers of a report, worked out from a store."""
