"""Solving a user's problem: `minimize`, `Optimizer`, objectives and constraints."""
