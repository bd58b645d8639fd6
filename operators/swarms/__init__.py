"""Particle swarms, and the algorithms that are modelled on animals or societies."""
