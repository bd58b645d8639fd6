"""Operators for bits, subsets and permutations."""
