"""Differential evolution's operators."""
