"""Turning operators into machine code. All that rests on Numba's private interfaces is here."""
