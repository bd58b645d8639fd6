"""Operators that sample from a normal distribution: CMA-ES and its relatives."""
