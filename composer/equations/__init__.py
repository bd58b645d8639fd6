"""Equations as data: their text, their meaning as a graph, and the one operator that runs them."""
