"""The store of runs, its records, and the statistics over them."""
