"""Local searches: quasi-Newton descent, SQP and coordinate sweeps."""
