"""Our additions to Numba's pipeline, which apply to our own compiling alone."""
