"""Sampling the fronts of a run with several objectives, and putting them in their stored form."""
