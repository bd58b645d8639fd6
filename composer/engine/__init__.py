"""The engine: it turns a `Recipe` into a program, runs that, and returns a `Result`."""
