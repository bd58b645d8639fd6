"""Turning operators into machine code, and caching it."""
