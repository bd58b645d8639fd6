"""Asynchronous runs, which give a new point whenever one is asked for."""
