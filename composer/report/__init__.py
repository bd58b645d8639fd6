"""A study's report: stored runs -> `Analysis` -> findings, tables and figures -> files."""
