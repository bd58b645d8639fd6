"""Describing a function as an operator: its parameters, its effects and its name."""
