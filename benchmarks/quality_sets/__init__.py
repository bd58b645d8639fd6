"""The sets of problems that `quality.py` runs, the peers, and the meter between them."""
