"""Laying out what a run with several objectives has besides the rest."""
