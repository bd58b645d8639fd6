"""Parsing TOML tables into steps."""
