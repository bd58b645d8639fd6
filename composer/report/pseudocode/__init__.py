"""A recipe as pseudocode in LaTeX."""
