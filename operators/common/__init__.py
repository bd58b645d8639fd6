"""Operators that any family can use: starts, bounds, selection, restarts and variation."""
