"""The sentences of a report: findings, cautions and method."""
