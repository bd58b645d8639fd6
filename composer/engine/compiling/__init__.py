"""Compiling a whole program to machine code, once interpreting it has cost enough time."""
